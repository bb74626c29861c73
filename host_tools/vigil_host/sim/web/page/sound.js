// Plays the buzzer's pulses a moment late, so that their rhythm survives the polling.

const DELAY_S = 0.2;
const VOLUME = 0.12;

let audio, oscillator, gain;
let lag_s = 0; // the audio clock minus the simulation's

// Browsers allow sound only after a click or a key.
export function enable() {
  if (!audio) {
    audio = new AudioContext();
    oscillator = new OscillatorNode(audio, { type: "triangle" });
    gain = new GainNode(audio, { gain: 0 });
    oscillator.connect(gain).connect(audio.destination);
    oscillator.start();
  }
  audio.resume();
}

export const is_enabled = () => audio?.state === "running";

export function play(pulses) {
  if (!audio || !pulses.length) return;
  const ahead_s = pulses[0][0] + lag_s - audio.currentTime;
  if (ahead_s < 0 || ahead_s > 3 * DELAY_S) {
    lag_s += DELAY_S - ahead_s;
    gain.gain.cancelScheduledValues(audio.currentTime);
    oscillator.frequency.cancelScheduledValues(audio.currentTime);
    gain.gain.setValueAtTime(0, audio.currentTime);
  }
  for (const [start_s, end_s, pitch_hz, duty] of pulses) {
    oscillator.frequency.setValueAtTime(pitch_hz, start_s + lag_s);
    gain.gain.setTargetAtTime(VOLUME * Math.sin(Math.PI * duty), start_s + lag_s, 0.002);
    gain.gain.setTargetAtTime(0, end_s + lag_s, 0.002);
  }
}
