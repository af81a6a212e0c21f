export const MB = 1024 * 1024;

/** A size as a message names it. */
export function megabytes(bytes: number): string {
  return `${bytes / MB} MB`;
}
