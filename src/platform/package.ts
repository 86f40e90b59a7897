import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** A path inside the installed package, whether this code runs from the bundle, the library or the source. */
export function packagePath(...parts: string[]): string {
  let folder = import.meta.dirname;
  while (!existsSync(join(folder, 'package.json')) && folder !== dirname(folder)) folder = dirname(folder);
  return join(folder, ...parts);
}

export function binaryPath(): string {
  return packagePath('dist', 'drover.cjs');
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version;
}

/**
 * Fills a file under `templates/`. `{{name}}` is a value; `{{#name}}…{{/name}}` stays only if the value is not empty.
 * Values are never read as template text.
 */
export function renderTemplate(name: string, values: Record<string, string | boolean | undefined>): string {
  const section = /\{\{#(\w+)\}\}\n?([\s\S]*?)\{\{\/\1\}\}(?:(?<=\n\{\{\/\w+\}\})\n)?/g;
  const keepFilled = (text: string): string =>
    text.replace(section, (_, key: string, inner: string) => (values[key] ? keepFilled(inner) : ''));

  return keepFilled(readFileSync(packagePath('templates', name), 'utf8'))
    .replace(/\n{3,}/g, '\n\n')
    .replace(/\{\{(\w+)\}\}/g, (_, key: string) => String(values[key] || ''))
    .trimEnd();
}
