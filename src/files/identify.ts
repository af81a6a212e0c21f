import { extname } from 'node:path';
import { readText } from '../domain/decode-text.js';
import type { FileKind } from '../domain/transcript/file.js';
import { kindOf, looksLikeHtml, TEXT_TYPES, typeByName, typeBySignature, UNKNOWN_TYPE } from './content-type.js';
import { fileRefusal, type UploadPolicy } from './upload-policy.js';

export interface Identity {
  kind: FileKind;
  contentType: string;
}

/** What a file may be, judged by its start. It is text if all of it reads as text, and otherwise `other`. */
export interface Candidates {
  textType?: string;
  /** Throws where the policy takes nothing else. */
  other(): Identity;
}

interface TypeHints {
  name: string;
  /** By the file's extension, or else by its sender. */
  claimed: string;
  /** By its signature. This doesn't rule out text: a table that begins "BMI," has a bitmap's. */
  detected: string | undefined;
  head: Buffer;
}

const NEVER_TEXT =
  /^(image|audio|video|font)\/|zip|compressed|x-tar|msdos|msdownload|officedocument|opendocument|msword|vnd\.ms-/;

/** The declared type is only a hint: the bytes and the extension decide. */
export async function identify(
  { name, declaredType }: { name: string; declaredType: string },
  head: Buffer,
  policy: UploadPolicy,
): Promise<Candidates> {
  const detected = (await typeBySignature(head))?.replace('apng', 'png');
  const kind = kindOf(detected);
  if (detected && (kind === 'pdf' || kind === 'image')) return { other: () => ({ kind, contentType: detected }) };
  const claimed = typeByName(name) ?? (TEXT_TYPES.test(declaredType) ? declaredType : 'text/plain');
  return (policy.binary ? anyFile : textOrNothing)({ name, claimed, detected, head });
}

function textOrNothing({ name, claimed, detected }: TypeHints): Candidates {
  const refuse = (what: string): never => {
    const advice = 'Send PDF, PNG, JPEG, GIF, WebP or text, such as CSV or Markdown';
    throw fileRefusal('unsupported_type', `"${name}" ${what}. ${advice}`);
  };
  if (kindOf(claimed) === 'pdf' || kindOf(claimed) === 'image') {
    return { other: () => refuse(`is named as ${claimed} but holds something else`) };
  }
  // Subtitles, mail and much else are text under a type of their own. Media and archives never are.
  const mayBeText = TEXT_TYPES.test(claimed) || !(detected || NEVER_TEXT.test(claimed));
  return {
    textType: mayBeText ? claimed : undefined,
    other: () => refuse(`is of type ${detected ?? (TEXT_TYPES.test(claimed) ? UNKNOWN_TYPE : claimed)}`),
  };
}

function anyFile(clues: TypeHints): Candidates {
  const { claimed, detected, head } = clues;
  const other = (): Identity => notText(clues);
  // Readers take a PDF that has something before its header, as when a server added a line.
  if (kindOf(claimed) === 'pdf' && head.subarray(0, 1024).includes('%PDF-')) return { other };
  const mayBeText = TEXT_TYPES.test(claimed) || !detected || /(\/xml|\/rtf|postscript)$|^text\//.test(detected);
  if (!mayBeText || !readText(head)) return { other };
  // Many programs export a table as text or HTML, and name it .xls.
  const isMisnamed = kindOf(claimed) === 'pdf' || (NEVER_TEXT.test(claimed) && !claimed.endsWith('+xml'));
  if (!isMisnamed) return { textType: claimed, other };
  return { textType: looksLikeHtml(head) ? 'text/html' : 'text/plain', other };
}

function notText({ name, claimed, detected }: TypeHints): Identity {
  const isContainer = !detected || detected === 'application/zip' || detected === 'application/x-cfb';
  if (detected && kindOf(detected) === 'document') return { kind: 'document', contentType: detected };
  if (isContainer && kindOf(claimed) === 'document') return { kind: 'document', contentType: claimed };
  if (!detected && kindOf(claimed) === 'pdf') return { kind: 'pdf', contentType: claimed };
  // The start of an archive may not show that it is an Office file. Its parser will say.
  if (detected === 'application/zip' && !extname(name)) return { kind: 'document', contentType: detected };
  // Only its signature makes a file an image, since a provider refuses a request with a false one.
  const nameFits = isContainer && kindOf(claimed) === 'binary';
  return { kind: 'binary', contentType: nameFits ? claimed : (detected ?? UNKNOWN_TYPE) };
}
