import { MB, megabytes } from '../domain/bytes.js';
import { Refusal } from '../domain/errors.js';
import type { FileKind } from '../domain/transcript/file.js';

export const MAX_FILES = 10;

/** The kinds of file that a surface takes, each with its greatest size in bytes. Every surface takes text. */
export type UploadPolicy = { text: number } & Partial<Record<FileKind, number>>;

/** What a model can be given as it is. */
export const PDF_IMAGES_AND_TEXT = { pdf: 32 * MB, image: 20 * MB, text: 10 * MB } satisfies UploadPolicy;

export const ALL_FILES: UploadPolicy = { ...PDF_IMAGES_AND_TEXT, document: 32 * MB, binary: 32 * MB };

export function allFilesUpTo(most: number): UploadPolicy {
  return { pdf: most, image: most, text: most, document: most, binary: most };
}

export function largestFile(policy: UploadPolicy): number {
  return Math.max(...Object.values(policy));
}

export type FileFault = 'unsupported_type' | 'too_large' | 'empty' | 'filename_required' | 'too_many_files';

export function fileRefusal(fault: FileFault, message: string): Refusal {
  return new Refusal('invalid_file', message, { fault });
}

/** A kind that the policy doesn't take is held to the limit for text, which is all that such a file could turn out to be. */
export function checkSize(policy: UploadPolicy, name: string, kind: FileKind | undefined, size: number): void {
  const heldAs = kind && !policy[kind] ? 'text' : kind;
  const most = (heldAs && policy[heldAs]) ?? largestFile(policy);
  if (size <= most) return;
  throw fileRefusal(
    'too_large',
    `"${name}" is over the limit of ${megabytes(most)} for ${heldAs ? `${heldAs} files` : 'a file'}`,
  );
}
