/** Each code and the exit status that the command line gives it. */
const EXIT_STATUS = {
  failed: 1,
  git_failed: 1,
  unreachable: 1,
  usage: 2,
  invalid: 2,
  not_found: 2,
  no_project: 2,
  no_runtime: 2,
  exists: 2,
  cycle: 2,
  forbidden: 2,
  held: 3,
  deadlock: 3,
  version_moved: 3,
  empty: 3,
  locked: 3,
  not_ready: 3,
} as const;

export type ErrorCode = keyof typeof EXIT_STATUS;

export interface Place {
  file?: string;
  line?: number;
}

/** The only error that drover throws on purpose. The hint says what to do next. */
export class DroverError extends Error {
  override readonly name = 'DroverError';

  constructor(
    readonly code: ErrorCode,
    readonly reason: string,
    readonly hint: string,
    readonly place: Place = {},
  ) {
    super(describePlace(place) + reason);
  }

  get exitStatus(): number {
    return EXIT_STATUS[this.code];
  }
}

function describePlace({ file, line }: Place): string {
  if (file === undefined) return line === undefined ? '' : `line ${line}: `;
  return line === undefined ? `${file}: ` : `${file}:${line}: `;
}

/** Parsers know lines but not names: this adds the file to what they refuse. */
export function inFile<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof DroverError) || error.code !== 'invalid' || error.place.file !== undefined) throw error;
    throw new DroverError(error.code, error.reason, error.hint, { ...error.place, file });
  }
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

export function toDroverError(error: unknown): DroverError {
  if (error instanceof DroverError) return error;

  const failure = new DroverError('failed', error instanceof Error ? error.message : String(error), hintFor(error));
  failure.cause = error;
  return failure;
}

function hintFor(error: unknown): string {
  if (hasCode(error, 'ENOSPC', 'EDQUOT')) return 'Free some disk space, then run the command again.';
  if (hasCode(error, 'EACCES', 'EPERM', 'EROFS'))
    return 'Check the permissions of that path, then run the command again.';
  return 'Run the command again; DROVER_DEBUG=1 prints the stack.';
}

/** Wraps the reading of one file among many, and gives nothing for a file that it has reported. */
export type Tolerance = <T>(read: () => T) => T | undefined;

/** For a parser that was given one line of a file. */
export function atLine<T>(line: number, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof DroverError)) throw error;
    throw new DroverError(error.code, error.reason, error.hint, { ...error.place, line });
  }
}

/** For a reader that leaves the reporting to another. */
export const skipping: Tolerance = (read) => {
  try {
    return read();
  } catch (error) {
    if (error instanceof DroverError) return undefined;
    throw error;
  }
};
