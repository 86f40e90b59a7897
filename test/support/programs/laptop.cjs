// Preloaded with --require, it makes this machine behave like a laptop. Files in the folder $LAPTOP say what has
// happened: `slept` moves the wall clock on by eight hours, `renamed` changes the hostname, and `mac` hides Linux.
const fs = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');

const SLEEP_MS = 8 * 3_600_000;
const folder = process.env.LAPTOP;
const has = (name) => folder !== undefined && fs.existsSync(join(folder, name));

// The monotonic clock stays as it is, as it does in a suspend on Linux.
const RealDate = Date;
const now = () => RealDate.now() + (has('slept') ? SLEEP_MS : 0);
globalThis.Date = class extends RealDate {
  constructor(...given) {
    super(...(given.length > 0 ? given : [now()]));
  }

  static now() {
    return now();
  }
};

// With the file `drowsy`, the sleep comes inside a look of the reconciler, which lists the alerts after reading the runs.
const realReaddir = fs.readdirSync;
fs.readdirSync = (path, ...rest) => {
  if (/\/alert[^/]*\/?$/.test(String(path)) && has('drowsy')) fs.writeFileSync(join(folder, 'slept'), '');
  return realReaddir(path, ...rest);
};

const realHostname = os.hostname();
os.hostname = () => (has('renamed') ? 'on-another-network.local' : realHostname);

if (has('mac')) {
  Object.defineProperty(process, 'platform', { value: 'darwin' });
  for (const name of ['readdirSync', 'readFileSync', 'readlinkSync']) {
    const real = fs[name];
    fs[name] = (path, ...rest) => real(/^\/proc(\/|$)/.test(String(path)) ? join(folder, 'no-proc') : path, ...rest);
  }
}

require('node:module').syncBuiltinESMExports();
