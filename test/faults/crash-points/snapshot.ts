// An exact copy of a folder, in memory. Putting it back touches only what differs, which is far quicker than copying.
import * as fs from 'node:fs';
import { join } from 'node:path';

/** By relative path, with each folder before its content. An entry is `{ isFolder }`, `{ link }` or `{ bytes, mode }`. */
export function takeSnapshot(top, isSkipped = (_path) => false) {
  const snapshot = new Map();
  const visit = (folder) => {
    for (const entry of fs.readdirSync(join(top, folder), { withFileTypes: true })) {
      const path = join(folder, entry.name);
      const full = join(top, path);
      if (isSkipped(path)) continue;

      if (entry.isDirectory()) {
        snapshot.set(path, { isFolder: true });
        visit(path);
      } else if (entry.isSymbolicLink()) snapshot.set(path, { link: fs.readlinkSync(full) });
      else if (entry.isFile()) snapshot.set(path, { bytes: fs.readFileSync(full), mode: fs.statSync(full).mode });
    }
  };
  visit('');
  return snapshot;
}

export function restoreSnapshot(top, snapshot) {
  const changed = changedPaths(snapshot, takeSnapshot(top));
  for (const path of changed) fs.rmSync(join(top, path), { recursive: true, force: true });

  for (const path of changed) {
    const { isFolder, link, bytes, mode } = snapshot.get(path) ?? {};
    if (isFolder) fs.mkdirSync(join(top, path));
    else if (link) fs.symlinkSync(link, join(top, path));
    else if (bytes) fs.writeFileSync(join(top, path), bytes, { mode });
  }
}

/** The paths that were added, removed or changed. */
export function changedPaths(before, after) {
  return [...new Set([...before.keys(), ...after.keys()])].filter((path) => !isSame(before.get(path), after.get(path)));
}

function isSame(a, b) {
  if (!a || !b) return false;
  return a.bytes && b.bytes ? a.mode === b.mode && a.bytes.equals(b.bytes) : !a.bytes === !b.bytes && a.link === b.link;
}
