import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Request, Response } from 'express';
import multer from 'multer';
import { MB, megabytes } from '../domain/bytes.js';
import { decodeText } from '../domain/decode-text.js';
import { messageOf, Refusal } from '../domain/errors.js';
import { asSystemOutage } from '../domain/outage.js';
import { kindOf, typeByName } from '../files/content-type.js';
import { checkSize, fileRefusal, largestFile, MAX_FILES, type UploadPolicy } from '../files/upload-policy.js';
import type { Upload } from '../files/uploads.js';
import { jsonTooLarge, MAX_JSON_BYTES, refuseCompression } from './json-body.js';

export interface FormShape {
  /** The parts that hold text. Each may come once, as a field or as a file. */
  textParts: string[];
  /** The part that is repeated for each file. */
  filePart: string;
  policy: UploadPolicy;
  /** Set if files aren't welcome; it is thrown at the first one. */
  noFiles?: Refusal;
}

export interface Form {
  texts: Map<string, string>;
  uploads: Upload[];
}

/**
 * Streams a form's files into `folder`. Multer reports a fault only after it has read the whole body, and drops a file
 * with no name in silence, so the parts are also watched as they pass, and a refusal settles the promise at once.
 */
export function readForm(req: Request, res: Response, shape: FormShape, folder: string): Promise<Form> {
  refuseCompression(req);
  const mostBytes = MAX_FILES * largestFile(shape.policy) + MAX_JSON_BYTES + MB;
  const overLimit = new Refusal('body_too_large', `The form is over the limit of ${megabytes(mostBytes)}`);
  if (Number(req.get('content-length')) > mostBytes) throw overLimit;

  return new Promise((resolve, reject) => {
    const refusal = new AbortController();
    const refuse = (error: unknown): void => {
      refusal.abort();
      req.unpipe();
      reject(error);
    };
    const parts = new PartChecker(shape);
    const texts = new Map<string, string>();

    const streamHandler = (_req: Request, parser: Writable): void => {
      let received = 0;
      req.on('data', (chunk: Buffer) => {
        received += chunk.length;
        if (received > mostBytes) refuse(overLimit);
      });
      parser.on('field', (name: string, value: string | undefined, info: { valueTruncated: boolean }) => {
        const fault = parts.faultOf(name) ?? encodingError(name, value, info.valueTruncated);
        if (fault) refuse(fault);
        else texts.set(name, String(value).replace(/^\uFEFF/, ''));
      });
      parser.on('file', (name: string, _stream: Readable, { filename }: { filename?: string }) => {
        const fault = parts.faultOf(name, filename);
        if (fault) refuse(fault);
        else if (!filename)
          refuse(new Refusal('invalid_request', `Send the part "${name}" as text, or give it a filename`));
      });
      req.pipe(parser);
    };

    const storage: multer.StorageEngine = {
      _handleFile(_req, file, done) {
        const path = join(folder, randomUUID());
        const limit = limiter(file, shape);
        pipeline(limit(file.stream), createWriteStream(path), { signal: refusal.signal }).then(
          () => done(null, { path }),
          (error) => refuse(asRefusal(error)),
        );
      },
      _removeFile: (_req, _file, done) => done(null),
    };

    const options = { storage, streamHandler, defParamCharset: 'utf8', limits: { fieldSize: MAX_JSON_BYTES } };
    multer(options).any()(req, res, (error?: unknown) => {
      if (error) refuse(asRefusal(error));
      else collect(req.files as Express.Multer.File[], texts, shape).then(resolve, reject);
    });
  });
}

class PartChecker {
  private readonly seen = new Set<string>();
  private files = 0;

  constructor(private readonly shape: FormShape) {}

  faultOf(name: string | undefined = '', filename?: string): Refusal | undefined {
    const { textParts, filePart, noFiles } = this.shape;
    if (name === filePart) {
      if (noFiles) return noFiles;
      // Node names a nameless Blob "blob".
      if (!filename?.trim() || filename === 'blob') {
        return fileRefusal('filename_required', `Each "${filePart}" part must be a file with a name`);
      }
      return ++this.files > MAX_FILES
        ? fileRefusal('too_many_files', `A run takes at most ${MAX_FILES} files`)
        : undefined;
    }
    if (!textParts.includes(name)) {
      const known = [...textParts, filePart].join(', ');
      return new Refusal('invalid_request', `Unknown multipart part "${name}"; the parts are ${known}`);
    }
    if (this.seen.has(name)) return new Refusal('invalid_request', `The part "${name}" may be sent only once`);
    this.seen.add(name);
    return undefined;
  }
}

/** The parser gives no value for a charset that it doesn't know, and U+FFFD for bytes that don't fit the one it uses. */
function encodingError(name: string, value: string | undefined, isTruncated: boolean): Refusal | undefined {
  if (isTruncated) return jsonTooLarge(`The part "${name}"`);
  if (value !== undefined && !value.includes('\uFFFD')) return undefined;
  return new Refusal('invalid_request', `The part "${name}" is not UTF-8; convert it, or send it as a file`);
}

/** Holds a file to the limit for what its name says it is. One whose name says nothing gets the largest for now. */
function limiter(file: Express.Multer.File, shape: FormShape): (stream: Readable) => AsyncGenerator<Buffer> {
  const type = typeByName(file.originalname);
  const kind = type === undefined ? undefined : kindOf(type);
  return async function* (stream) {
    let size = 0;
    for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
      size += chunk.length;
      if (file.fieldname === shape.filePart) checkSize(shape.policy, file.originalname, kind, size);
      else if (size > MAX_JSON_BYTES) throw jsonTooLarge(`The part "${file.fieldname}"`);
      yield chunk;
    }
  };
}

async function collect(files: Express.Multer.File[], texts: Map<string, string>, shape: FormShape): Promise<Form> {
  const uploads: Upload[] = [];
  for (const { fieldname, originalname, mimetype, path } of files) {
    if (fieldname === shape.filePart) {
      uploads.push({ name: originalname, declaredType: mimetype, path });
      continue;
    }
    const text = decodeText(await readFile(path));
    if (text === undefined) throw new Refusal('invalid_request', `The part "${fieldname}" must be text`);
    texts.set(fieldname, text);
  }
  return { texts, uploads };
}

function asRefusal(error: unknown): Error {
  if (error instanceof Refusal) return error;
  return (
    asSystemOutage(error) ?? new Refusal('invalid_multipart', `The multipart body is malformed: ${messageOf(error)}`)
  );
}
