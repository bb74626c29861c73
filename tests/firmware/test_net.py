"""The network's parsers and rules, which are pure."""

import json

from checks import Dice, equal, new_folder, raises
from vigil import calendar, records
from vigil.net import Failure, dns, documents, entries, http, values
from vigil.net.rows import Rows
from vigil.records import Event, Reading
from vigil.store.journal import Journal

NOON_S = calendar.from_fields(2026, 3, 1, 12)
NOON_MS = 1772366400000
BODY = (
    b'[{"_id":"a\\"}]","sgv":117,"date":1772366400000,"type":"sgv","extra":{"sgv":1,"list":[{"date":2},[]]}},\n'
    b' {"notes":"\\\\","date" : 1.7723661e12,"sgv":"95.5","isValid":true}, 7, [{"sgv":3}], {}]'
)
ROWS = [
    {b"sgv": b"117", b"date": b"1772366400000", b"type": b"sgv"},
    {b"date": b"1.7723661e12", b"sgv": b"95.5", b"isValid": b"true"},
    {},
]
HEAD = b"HTTP/1.1 200 OK\r\nDate: Sun, 1 Mar 2026 12:00:00 GMT\r\n"
REPLIES = (
    HEAD + b"content-LENGTH: %d\r\n\r\n" % len(BODY) + BODY,
    b"HTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n"
    + HEAD
    + b"Transfer-Encoding: chunked\r\n\r\na;x=1\r\n"
    + BODY[:10]
    + b"\r\n%X\r\n" % (len(BODY) - 10)
    + BODY[10:]
    + b"\r\n0\r\nTrailer: 1\r\n\r\n",
    HEAD.replace(b"\r", b"").replace(b"1.1", b"1.0") + b"\n" + BODY,
)


def parse(data, dice):
    """The rows of a whole reply, fed in pieces of random sizes. Raises Failure."""
    found = []
    rows = Rows(entries.KEYS, found.append)
    reply = http.Reply(rows.feed)
    while not reply.is_done:
        size = dice.between(1, 60)
        reply.feed(data[:size])
        data = data[size:]
    if reply.status != 200 or not rows.is_whole():
        raise Failure("bad_reply")
    return reply, found


def test_a_reply_reads_the_same_however_it_is_framed_and_cut():
    dice = Dice(1)
    for index in range(30):
        reply, found = parse(REPLIES[index % 3], dice)
        equal((found, reply.utc_s, reply.keeps_open), (ROWS, NOON_S, index % 3 < 2))
    equal([one and one[:2] for one in map(entries.parse, ROWS)], [(NOON_S, 1170), (NOON_S - 300, 955), None])


def test_a_reply_cut_short_anywhere_is_refused():
    dice = Dice(2)
    for data in REPLIES:
        for size in range(0, len(data), 3):
            with raises(Failure):
                parse(data[:size], dice)


def test_fuzzed_replies_give_a_failure_or_sane_entries():
    dice, whole = Dice(3), 0
    for _ in range(900):
        data = dice.choice(REPLIES)
        for _ in range(dice.between(1, 3)):
            at = dice.between(0, len(data))
            junk = dice.choice(
                (bytes([dice.between(0, 255)]), b'"', b"\\", b"{", b"]", b"-", b"e999", b"\n", b"")
            )
            data = data[:at] + junk * dice.choice((1, 1, 50)) + data[at + dice.between(0, 2) :]
        try:
            found = parse(data, dice)[1]
        except Failure as failure:
            assert failure.args in (("bad_reply",), ("unreachable",))
            continue
        whole += 1
        for entry in filter(None, map(entries.parse, found)):
            assert 390 <= entry[1] <= 4010 or entry[1] == entries.NO_VALUE_X10
    assert 100 < whole < 800


def _anything(dice, depth):
    kind = dice.between(0, 5 if depth else 3)
    if kind == 4:
        return [_anything(dice, depth - 1) for _ in range(dice.between(0, 3))]
    if kind == 5:
        return {dice.choice(("sgv", "date", "x", '"')): _anything(dice, depth - 1) for _ in range(3)}
    return (dice.between(-9, 999), None, 'a"\\{[é,' * dice.between(0, 9), True)[kind]


def test_rows_agree_with_json_on_random_documents():
    dice = Dice(4)
    for _ in range(150):
        made = [
            {"x": _anything(dice, 4), "sgv": dice.between(0, 500), "y": _anything(dice, 4)} for _ in range(3)
        ]
        found = parse(HEAD + b"\r\n" + json.dumps(made).encode(), dice)[1]
        equal(found, [{b"sgv": b"%d" % row["sgv"]} for row in made])


def test_numbers_and_times():
    for text, expected in ((b"4.55", 4550), (b"5e-2", 50), (b"0.30000000000000004", 300), (b"007", 7000)):
        equal(values.scaled(text, 3), expected)
    for text in (b"", b"null", b"-1", b"1.2.3", b"1e+", b"NaN", b"0x10", b"9" * 40, b"\xff"):
        assert values.scaled(text, 1) is None, text
    for text in (
        b"1772366400999.5",
        b"2026-03-01T12:00:00.123Z",
        b"2026-03-01T17:30:00+0530",
        b"2026-03-01T07:00:00.0-05:00",
    ):
        equal(values.utc_s(text), NOON_S)
    for text in (b"2026-02-30T12:00:00Z", b"2026-03-01", b"2026-03-01T12:00:00+5", b"soon"):
        equal(values.utc_s(text), None)
    equal((values.unix_ms(NOON_S), values.iso(NOON_S, 7)), (NOON_MS, "2026-03-01T12:00:00.007Z"))


def test_which_values_are_glucose():
    def reading(sgv):
        made = entries.to_reading(0, entries.parse({b"date": b"%d" % NOON_MS, b"sgv": sgv})[1])
        return made.mg_dl_x10, made.flags

    for code in (b"0", b"5", b"12", b"38", b"38.9", b"5.5", b"32767"):
        equal(reading(code), (0, records.NO_VALUE))
    equal(
        [reading(b"39"), reading(b"40"), reading(b"400")], [(390, records.BELOW_RANGE), (400, 0), (4000, 0)]
    )
    equal(reading(b"480"), (4010, records.ABOVE_RANGE))


def test_repeats_go_but_a_sensor_that_reads_each_minute_and_a_much_lower_twin_stay():
    steady = [(60 * step, 1000, 1) for step in range(1, 6)]
    equal(entries.between((0, 1000, 1), steady + [(at + 8, 1010, 2) for at, _, _ in steady]), steady)
    equal(entries.between((0, 1000, 1), [(10, 600, 2), (20, 1400, 3)]), [(10, 600, 2)])
    equal(entries.between((0, 0, 0), [(300, 900, 1), (595, 950, 2)], (600, 950, 0)), [(300, 900, 1)])


def test_plain_http_is_for_private_addresses_and_redirects_for_the_same_site():
    assert all(map(values.is_private, ("10.0.0.1", "127.0.0.1", "172.16.0.1", "172.31.9.9", "192.168.1.20")))
    assert not any(
        map(values.is_private, ("172.15.0.1", "172.32.0.1", "192.169.0.1", "169.254.1.1", "0.0.0.0"))
    )
    origin = "https://a.test"
    equal([values.path_within(origin, one) for one in (b"/x?y", b"https://a.test/x")], ["/x?y", "/x"])
    for other in (
        b"",
        b"//b.test/",
        b"https://a.test.b.test/",
        b"https://a.test@b.test/",
        b"http://a.test/",
        b"https://a.test:8/",
        b"/a b",
        b"/\xff",
    ):
        equal(values.path_within(origin, other), "")


def test_an_address_is_found_behind_aliases_and_no_answer_breaks_the_reader():
    asked = dns.question("a.test", b"id")
    alias = b"\xc0\x0c\0\5\0\1\0\0\0\x3c\0\4\1b\xc0\x0e"
    record = b"\1b\4test\0\0\1\0\1\0\0\0\x3c\0\4\x7f\0\0\7"
    answer = b"id\x81\x80\0\1\0\2\0\0\0\0" + asked[12:] + alias + record
    equal(dns.address(asked, answer), "127.0.0.7")
    for broken in [answer[:size] for size in range(len(answer))] + [b"no" + answer[2:]]:
        with raises(Failure):
            dns.address(asked, broken)


def test_documents():
    equal(documents.entry(Reading(0, 250), NOON_S, -(5 << 15))["sgv"], 39)
    equal(documents.entry(Reading(0, 1005), NOON_S, -(5 << 15))["direction"], "SingleDown")
    bolus = json.dumps(documents.treatment(Event(0, records.BOLUS, 12350), NOON_S, "x"))
    assert '"insulin": 12.35,' in bolus.replace("}", ","), bolus
    basal = documents.treatment(Event(0, records.LONG_ACTING, 18000), NOON_S, "x")
    assert basal["notes"] == "Long-acting insulin: 18 U" and "insulin" not in basal
    equal(documents.treatment(Event(0, records.ALARM), NOON_S, "x"), None)


def test_the_journal_gives_its_records_in_the_order_of_adding_from_any_place():
    folder, dice = new_folder(), Dice(5)
    journal = Journal(folder)
    added = [
        Event(dice.between(0, 99999), records.NOTE, index, 0, "x" * dice.between(0, 40))
        for index in range(300)
    ]
    journal.add_many(added)
    journal.remove(added[17])
    journal, place, seen = Journal(folder), 0, []
    while found := journal.added_after(False, place, 3):
        seen += [event and event.value for _, event in found]
        place = found[-1][0]
    equal(seen, [None if index == 17 else index for index in range(300)])
    equal(place + 1, journal.ends()[0])
    equal(journal.added_after(False, place + 9999, 1)[0][1].value, 0)
    equal(journal.added_after(True, 0, 5), [])
