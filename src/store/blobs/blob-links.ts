import type { SecretKey } from '../secret-key.js';
import type { Download } from './blob-store.js';

export interface BlobLink extends Download {
  key: string;
}

/** Signed URLs on this server, which do for blobs on disk what presigned URLs do for S3. */
export class BlobLinks {
  constructor(
    private readonly publicUrl: string,
    private readonly secretKey: SecretKey,
  ) {}

  sign(link: BlobLink, seconds: number): string {
    const expires = String(Math.floor(Date.now() / 1000) + seconds);
    const token = Buffer.from(JSON.stringify(link)).toString('base64url');
    const signature = this.secretKey.sign(`${token}.${expires}`);
    return `${this.publicUrl}/v1/downloads/${token}?expires=${expires}&signature=${signature}`;
  }

  /** The blob that a link grants, or undefined if the link was altered or has expired. */
  verify(token: string, expires: string, signature: string): BlobLink | undefined {
    if (!this.secretKey.verify(`${token}.${expires}`, signature)) return undefined;
    if (Number(expires) * 1000 <= Date.now()) return undefined;
    return JSON.parse(Buffer.from(token, 'base64url').toString());
  }
}
