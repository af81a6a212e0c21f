import contentDisposition from 'content-disposition';

/**
 * The `Content-Disposition` that saves a download under `filename`. The header itself is kept to ASCII: left alone, the
 * library writes "é" as one Latin-1 byte, which Node, S3 and clients each read in their own way.
 */
export function attachment(filename: string): string {
  return contentDisposition(filename, { fallback: filename.replace(/[^\x20-\x7e]/g, '_') });
}
