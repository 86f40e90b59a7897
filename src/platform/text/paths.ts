/** Whether a path is the folder, or below it. Only the text is compared, so both must be written in the same way. */
export function isInside(path: string, folder: string): boolean {
  return `${path}/`.startsWith(`${folder}/`);
}
