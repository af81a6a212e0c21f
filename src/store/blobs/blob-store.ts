import type { Readable } from 'node:stream';

/** How a download presents itself. */
export interface Download {
  filename: string;
  contentType: string;
  size: number;
}

export const DOWNLOAD_LINK_SECONDS = 3600;

/** Bytes at rest. Keys are made by Holdfast alone, and what a key holds never changes. */
export interface BlobStore {
  /** Resolves once the bytes would survive a power cut. A failed or interrupted put leaves nothing under the key. */
  put(key: string, body: Buffer | Readable): Promise<void>;
  /** Gives a blob a second key, as durably as `put`, without moving its bytes. False if that can't be done. */
  share?(from: string, to: string): Promise<boolean>;
  /** Undefined if there is no such blob. */
  read(key: string): Promise<Readable | undefined>;
  /** The keys under `folder/`. One that is put or removed meanwhile may be among them or not, as may a put's draft. */
  keys(folder: string): AsyncIterable<string>;
  /** Removes every blob under `folder/`, but for those whose keys are in `except`. */
  removeAll(folder: string, except?: ReadonlySet<string>): Promise<void>;
  /** A URL that downloads the blob as an attachment, needs no key, and stops working after `seconds`. */
  signedUrl(key: string, download: Download, seconds?: number): Promise<string>;
  /** Throws unless a blob could be stored now. */
  check(): Promise<void>;
}
