import { isUtf8 } from 'node:buffer';
import { extname } from 'node:path';
import { fileTypeFromBuffer } from 'file-type';
import mime from 'mime-types';
import type { FileKind } from '../domain/transcript/file.js';

export const UNKNOWN_TYPE = 'application/octet-stream';

/** Enough of a file's start to tell what it is. */
export const SNIFF_BYTES = 4_100;

/** Source code whose extension the MIME registry lacks, or gives to something else (`.ts` is also video). */
const SOURCE_CODE = new Set(['.py', '.ts', '.tsx', '.go', '.rb', '.rs', '.kt', '.swift', '.cs', '.r', '.jsonl']);

export const OFFICE_TYPES = {
  docx: 'application/vnd.openxmlformats-officedocument.wordprocessingml.document',
  xlsx: 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet',
  pptx: 'application/vnd.openxmlformats-officedocument.presentationml.presentation',
};

export const TEXT_TYPES = /^(text\/.*|application\/(json|xml|yaml|toml|sql|x-sql))$/;

const IMAGE_TYPES = /^image\/(png|jpeg|gif|webp)$/;
const DOCUMENT_TYPES = /officedocument\.|^application\/(msword$|vnd\.ms-(word|excel|powerpoint))/;

export function kindOf(type = UNKNOWN_TYPE): FileKind {
  if (type === 'application/pdf') return 'pdf';
  if (IMAGE_TYPES.test(type)) return 'image';
  if (DOCUMENT_TYPES.test(type)) return 'document';
  return TEXT_TYPES.test(type) ? 'text' : 'binary';
}

export function looksLikeHtml(bytes: Buffer): boolean {
  return /^\s*<(!doctype html|html|head|body|meta|table)[\s>]/i.test(bytes.toString('utf8', 0, 1024));
}

export function typeByName(name: string): string | undefined {
  const extension = extname(name).toLowerCase();
  if (SOURCE_CODE.has(extension)) return 'text/plain';
  return (extension && mime.lookup(extension)) || undefined;
}

/** The type whose signature the bytes begin with. The library takes "GIF" for one, as in a header "GIFT_ID". */
export async function typeBySignature(head: Buffer): Promise<string | undefined> {
  const type = (await fileTypeFromBuffer(head).catch(() => undefined))?.mime;
  return type === 'image/gif' && !/^GIF8[79]a/.test(head.toString('latin1', 0, 6)) ? undefined : type;
}

/** The extension decides, except that a picture saved under another's extension is what its signature says. */
export async function typeOfArtifact(name: string, readHead: () => Promise<Buffer>): Promise<string> {
  const named = typeByName(name);
  if (!named) return typeByBytes(await readHead());
  if (kindOf(named) !== 'image') return named;
  const detected = await typeBySignature(await readHead());
  return detected && kindOf(detected) === 'image' ? detected : named;
}

async function typeByBytes(head: Buffer): Promise<string> {
  const detected = await typeBySignature(head);
  if (detected) return detected;
  // The sample may end inside a character.
  const isText = !head.includes(0) && [0, 1, 2, 3].some((cut) => isUtf8(head.subarray(0, head.length - cut)));
  return isText ? 'text/plain' : UNKNOWN_TYPE;
}
