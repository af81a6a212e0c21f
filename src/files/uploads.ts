import { createReadStream } from 'node:fs';
import { readFile, stat, writeFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { Refusal } from '../domain/errors.js';
import type { RunFile } from '../domain/file.js';
import { FILE_PREVIEW_CHARACTERS, type PromptFile } from '../domain/prompt.js';
import { refOf, refOfFile } from '../store/blobs/run-blobs.js';
import { SNIFF_BYTES, typeByName, typeBySignature, UNKNOWN_TYPE } from './content-type.js';
import { readText } from './decode-text.js';
import { freeFileName, safeFileName } from './file-names.js';

/** A file as it arrived, in a scratch folder. */
export interface Upload {
  name: string;
  declaredType: string;
  path: string;
}

/** A file that has passed every check, and the scratch files that hold its blobs. */
export interface CheckedUpload {
  file: PromptFile;
  blobs: { hash: string; path: string }[];
}

export type FileFault = 'unsupported_type' | 'too_large' | 'empty' | 'filename_required' | 'too_many_files';

const MB = 1024 * 1024;
export const MAX_FILES = 10;
export const MAX_FILE_BYTES: Record<RunFile['kind'], number> = { pdf: 32 * MB, image: 20 * MB, text: 10 * MB };

const IMAGE_TYPES = new Set(['image/png', 'image/jpeg', 'image/gif', 'image/webp']);
const TEXT_TYPES = /^(text\/.*|application\/(json|xml|yaml|toml|sql|x-sql))$/;

const NEVER_TEXT =
  /^(image|audio|video|font)\/|zip|compressed|x-tar|msdos|msdownload|officedocument|opendocument|msword|vnd\.ms-/;

export function fileRefusal(fault: FileFault, message: string): Refusal {
  return new Refusal('invalid_file', message, { fault });
}

export function tooLarge(name: string, kind: RunFile['kind']): Refusal {
  return fileRefusal('too_large', `"${name}" is over the limit of ${MAX_FILE_BYTES[kind] / MB} MB for ${kind} files`);
}

/** The kind that a MIME type belongs to, with text standing for all that isn't known to be another. */
export function kindOf(type: string | undefined): RunFile['kind'] {
  if (type === 'application/pdf') return 'pdf';
  return type && IMAGE_TYPES.has(type) ? 'image' : 'text';
}

/** Decides what each upload is, from its bytes and its extension, and refuses the lot if one won't do. */
export async function checkUploads(uploads: Upload[]): Promise<CheckedUpload[]> {
  const checked: CheckedUpload[] = [];
  for (const upload of uploads) {
    const isTaken = (name: string): boolean =>
      checked.some(({ file }) => file.storedName.toLowerCase() === name.toLowerCase());
    checked.push(await check(upload, freeFileName(safeFileName(upload.name), isTaken)));
  }
  return checked;
}

async function check(upload: Upload, storedName: string): Promise<CheckedUpload> {
  const { name, path } = upload;
  const { size } = await stat(path);
  if (size === 0) throw fileRefusal('empty', `"${name}" is empty`);

  const detected = (await typeBySignature(await buffer(createReadStream(path, { end: SNIFF_BYTES }))))?.replace(
    'apng',
    'png',
  );
  const kind = kindOf(detected);
  if (size > MAX_FILE_BYTES[kind]) throw tooLarge(name, kind);
  if (kind === 'text' || !detected) return checkText(upload, storedName, detected);

  const content = await refOfFile(path);
  return { file: { name, storedName, kind, contentType: detected, content }, blobs: [{ hash: content.hash, path }] };
}

/** A detected type proves nothing here: a table that begins "BMI," has a bitmap's signature. */
async function checkText(upload: Upload, storedName: string, detected: string | undefined): Promise<CheckedUpload> {
  const { name, path, declaredType } = upload;
  const unsupported = (what: string): Refusal =>
    fileRefusal(
      'unsupported_type',
      `"${name}" ${what}. Send PDF, PNG, JPEG, GIF, WebP or text, such as CSV or Markdown`,
    );

  const claimed = typeByName(name) ?? (TEXT_TYPES.test(declaredType) ? declaredType : 'text/plain');
  if (kindOf(claimed) !== 'text') throw unsupported(`is named as ${claimed} but holds something else`);
  const sent = await readFile(path);
  // Subtitles, mail and much else are text under a type of their own. Media and archives never are.
  const mayBeText = TEXT_TYPES.test(claimed) || !(detected || NEVER_TEXT.test(claimed));
  const { text, doubt } = (mayBeText && readText(sent)) || {};
  if (text === undefined) {
    throw unsupported(`is of type ${detected ?? (TEXT_TYPES.test(claimed) ? UNKNOWN_TYPE : claimed)}`);
  }
  if (text === '') throw fileRefusal('empty', `"${name}" is empty`);

  const utf8 = Buffer.from(text);
  const content = refOf(utf8);
  const preview = text.slice(0, FILE_PREVIEW_CHARACTERS + 1);
  const file: PromptFile = { name, storedName, kind: 'text', contentType: claimed, content, preview, doubt };
  if (utf8.equals(sent)) return { file, blobs: [{ hash: content.hash, path }] };

  const original = refOf(sent);
  await writeFile(`${path}.utf8`, utf8);
  const blobs = [
    { hash: content.hash, path: `${path}.utf8` },
    { hash: original.hash, path },
  ];
  return { file: { ...file, original }, blobs };
}
