// Usage: node cap-log.cjs LOG MOST_BYTES PID
// Cuts the middle out of a log whenever it is over MOST_BYTES, for as long as the process PID lives.
// The file is changed in place, since its writer has it open for appending.
const fs = require('node:fs');

const START_BYTES = 1024 * 1024;
const END_BYTES = 8 * 1024 * 1024;
const GAP = Buffer.from('\n[drover left out a part of this log, which was too long]\n');

const [path, mostBytes, pid] = process.argv.slice(2);
const log = fs.openSync(path, 'r+');

function read(from, to) {
  const bytes = Buffer.alloc(to - from);
  return bytes.subarray(0, fs.readSync(log, bytes, 0, bytes.length, from));
}

function cut() {
  if (fs.fstatSync(log).size <= Number(mostBytes)) return;

  const start = read(0, START_BYTES);
  let written = [start.indexOf(GAP), start.lastIndexOf('\n'), START_BYTES].find((index) => index >= 0);
  let copied = written;

  // Each round copies what was appended during the last one. Rounds get smaller, so a fast writer cannot prolong them.
  for (let most = END_BYTES; most >= 4096; most /= 2) {
    const { size } = fs.fstatSync(log);
    if (size === copied) break;

    let bytes = read(Math.max(copied, size - most), size);
    if (size - most > copied) bytes = Buffer.concat([GAP, bytes.subarray(bytes.subarray(0, -1).indexOf('\n') + 1)]);
    written += fs.writeSync(log, bytes, 0, bytes.length, written);
    copied = size;
  }
  fs.ftruncateSync(log, written);
}

// A signal to the process group is meant for the command.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
setInterval(() => {
  // This throws, and so ends us, once that process has gone.
  process.kill(Number(pid), 0);
  cut();
}, 50);
