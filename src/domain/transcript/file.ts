import { z } from 'zod';

/** Bytes in blob storage, named by their SHA-256 among the blobs of one run. */
export const blobRef = z.object({ hash: z.string(), size: z.int() });
export type BlobRef = z.infer<typeof blobRef>;

export const runFile = z.object({
  /** As the caller named it. */
  name: z.string(),
  /** Its name in `inputs/`: one path segment, unique in the run. */
  storedName: z.string(),
  /** An `image` is PNG, JPEG, GIF or WebP, and a `document` is Word, Excel or PowerPoint. */
  kind: z.enum(['text', 'image', 'pdf', 'document', 'binary']),
  contentType: z.string(),
  /** Text is UTF-8 with LF line ends here. */
  content: blobRef,
  /** The bytes as sent, where they had to be converted. */
  original: blobRef.optional(),
  /** A document's text, as UTF-8, where it has any. */
  extracted: blobRef.optional(),
  /** A workbook's sheets as CSV, each under a file name of its own. */
  sheets: z.array(z.object({ storedName: z.string(), content: blobRef })).optional(),
  /** Of a PDF, or a presentation's slides. */
  pages: z.int().optional(),
  /** What a reader should know: that it is a scan, say, or that its encoding is in doubt. */
  note: z.string().optional(),
  /** It is encrypted or damaged, so a provider would reject it. It may have `extracted` text even so. */
  unreadable: z.literal(true).optional(),
});
export type RunFile = z.infer<typeof runFile>;
export type FileKind = RunFile['kind'];

/** The sandbox's working folder at one moment. An entry with no content is a directory. */
export const folder = z.array(
  z.object({ path: z.string(), content: blobRef.optional(), executable: z.boolean().optional() }),
);
export type Folder = z.infer<typeof folder>;

export const artifact = z.object({ id: z.string(), filename: z.string(), contentType: z.string(), content: blobRef });
export type Artifact = z.infer<typeof artifact>;

const OUTPUTS = 'outputs/';

/** Every blob of the files is here, so a branch of the run can copy them by this list. */
export function initialFolder(files: RunFile[]): Folder {
  return files.flatMap((file) => [
    { path: `inputs/${file.storedName}`, content: file.content },
    ...(file.original ? [{ path: `originals/${file.storedName}`, content: file.original }] : []),
    ...extractedFrom(file),
  ]);
}

/** Where a document's text lies in the sandbox, and then each of its sheets. */
export function extractedFrom({ storedName, extracted, sheets = [] }: RunFile): Folder {
  return [
    ...(extracted ? [{ path: `extracted/${storedName}.txt`, content: extracted }] : []),
    ...sheets.map((sheet) => ({ path: `extracted/${storedName}.sheets/${sheet.storedName}`, content: sheet.content })),
  ];
}

/** The folder with more uploads. Each replaces an earlier one of its name, and whatever else stands in its way. */
export function withFiles(before: Folder, files: RunFile[]): Folder {
  const added = initialFolder(files);
  const taken = files.flatMap(({ storedName: name }) => [
    `inputs/${name}`,
    `originals/${name}`,
    `extracted/${name}.txt`,
    `extracted/${name}.sheets`,
  ]);
  const isInTheWay = (path: string): boolean =>
    taken.some((place) => `${path}/`.startsWith(`${place}/`)) ||
    added.some((entry) => entry.path.startsWith(`${path}/`));
  return [...before.filter(({ path }) => !isInTheWay(path)), ...added];
}

/** The files in `outputs/` that weren't there, as they are, in the folder that the run began with. */
export function outputsIn(entries: Folder, atStart: Folder = []): Pick<Artifact, 'filename' | 'content'>[] {
  const old = new Map(atStart.map(({ path, content }) => [path, content?.hash]));
  return entries.flatMap(({ path, content }) =>
    content && path.startsWith(OUTPUTS) && old.get(path) !== content.hash
      ? [{ filename: path.slice(OUTPUTS.length), content }]
      : [],
  );
}
