"""`vigil flash`: put the firmware on a board that runs MicroPython."""

import argparse
import sys

from vigil_host.deploy import boards, bundle
from vigil_host.deploy.usb import deploy, session, suitability
from vigil_host.errors import VigilError


def configure(parser: argparse.ArgumentParser) -> None:
    session.add_port_option(parser)
    parser.add_argument("--board", choices=boards.ALL, help="default: whichever the board says it is")
    parser.add_argument(
        "--force", action="store_true", help="go on with too small a heap, or with another board's wiring"
    )


def run(args: argparse.Namespace) -> None:
    tables = bundle.table_files()  # slow the first time, so before the alarms are stopped
    with session.stopped(args.port) as link:
        survey = link.survey()
        board = suitability.choose_board(survey, link.port, boards.ALL.get(args.board), args.force)
        suitability.check_runtime(survey, link.port, board)
        if shortfall := suitability.heap_shortfall(survey, board):
            # Without a radio it can only ever show a demonstration: nobody will rely on its alarms.
            if board.radio and not args.force:
                raise VigilError(f"{link.port}: {shortfall}; --force copies the files anyway")
            _warn(f"{shortfall}; until then it runs without trend, forecast and statistics")
        if survey.is_fat:
            _warn("its file system is FAT, which a power cut can damage; a frozen image uses LittleFS")
        print(f"{link.port}: {board.name}, MicroPython {'.'.join(map(str, survey.version))}")
        if survey.is_frozen:
            print("Its firmware is frozen, and is updated with a new image. Only the tables are copied.")
        files = tables if survey.is_frozen else bundle.files(board, link.keep_alive)
        copied = deploy.install(link, board, files, print)
    print(
        f"Files: {len(copied)} copied and verified, {len(files) - len(copied)} already there. "
        "The wearer's data was kept, and the board is restarting."
    )


def _warn(message: str) -> None:
    print(f"vigil: warning: {message}", file=sys.stderr)
