/** Reads source code in any language by its lines and indentation, with no parser. */

/** Each file's text, by path. */
export type Files = Map<string, string>;

/** Some lines of a file. `start` is the index of the first one. */
export type Block = { start: number; lines: string[] };

/** These bounds keep the time in proportion to a file's size, even if the file is minified or generated. */
const LONGEST_LINE = 300;
const LONGEST_BLOCK = 500;

const USES_SLASH_COMMENTS = /\.([cm]?[jt]sx?|jsonc?|go|rs|java|kt)$/;
/** Comments that start a line. A Go build tag is not a comment. */
const SLASH_COMMENT = /\n[ \t]*(\/\*.*?(\*\/|$)|\/\/(?!go:build)[^\n]*)/gs;
const HASH_COMMENT = /\n([ \t]*#[^\n]*|=begin.*?(\n=end|$))/gs;
const PYTHON_LONG_STRING = /("""|''').*?\1/gs;
const ANNOTATION = /^\s*(@|#\[)/;
const BRACKET_OR_END = /^\s*([)\]{}]|end\b)/;

/** The lines of a file, without comments and blank lines. A missing file has none. */
export function codeLines(path: string, files: Files): string[] {
  const text = `\n${files.get(path) ?? ''}`;
  const code = path.endsWith('.py') ? text.replace(PYTHON_LONG_STRING, '""') : text;
  const comment = USES_SLASH_COMMENTS.test(path) ? SLASH_COMMENT : HASH_COMMENT;
  const lines = code.replace(comment, '\n').split(/\r?\n/);
  return lines.filter((line) => line.trim() !== '');
}

/** Each line that matches a pattern, with the lines indented under it. An annotation takes what it annotates. */
export function findBlocks(lines: string[], patterns: RegExp[]): Block[] {
  return lines.flatMap((first, start) => {
    if (!patterns.some((pattern) => pattern.test(first.slice(0, LONGEST_LINE)))) return [];

    const indent = first.search(/\S/);
    const block = [first];
    let isAnnotation = ANNOTATION.test(first);
    for (const line of lines.slice(start + 1, start + LONGEST_BLOCK)) {
      const depth = line.search(/\S/) - indent;
      const startsStatement = depth === 0 && !BRACKET_OR_END.test(line);
      if (depth < 0 || (startsStatement && !isAnnotation)) break;
      if (startsStatement) isAnnotation = ANNOTATION.test(line);
      block.push(line);
    }
    return [{ start, lines: block }];
  });
}

/** The keys of a package.json. One that is missing or invalid has none. */
export function readManifest(path: string, files: Files): Record<string, unknown> {
  try {
    return { ...JSON.parse(files.get(path) ?? '') };
  } catch {
    return {};
  }
}
