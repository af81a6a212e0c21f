import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { sameSecret } from '../domain/digest.js';

/** `HOLDFAST_SECRET_KEY`, with a key derived from it for each use. A `fallback` verifies and opens, but never signs or seals. */
export class SecretKey {
  private readonly signing: Buffer;
  private readonly sealing: Buffer;

  constructor(
    secret: string,
    private readonly fallback?: SecretKey,
  ) {
    const derive = (use: string): Buffer => Buffer.from(hkdfSync('sha256', secret, 'holdfast', use, 32));
    this.signing = derive('sign');
    this.sealing = derive('seal');
  }

  sign(text: string): string {
    return createHmac('sha256', this.signing).update(text).digest('hex');
  }

  verify(text: string, signature: string): boolean {
    return sameSecret(this.sign(text), signature) || this.fallback?.verify(text, signature) === true;
  }

  /** AES-256-GCM, as `nonce.ciphertext.tag` in base64url. It opens only for the same `place`, so it can't be moved to another. */
  seal(text: string, place = ''): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv('aes-256-gcm', this.sealing, nonce).setAAD(Buffer.from(place));
    const sealed = Buffer.concat([cipher.update(text), cipher.final()]);
    return [nonce, sealed, cipher.getAuthTag()].map((part) => part.toString('base64url')).join('.');
  }

  /** Undefined if it was sealed under another key, or has been altered. */
  unseal(sealed: string, place = ''): string | undefined {
    return this.open(sealed, place) ?? this.fallback?.unseal(sealed, place);
  }

  /** Whether it opens without the fallback. */
  isCurrent(sealed: string, place: string): boolean {
    return this.open(sealed, place) !== undefined;
  }

  private open(sealed: string, place: string): string | undefined {
    const [nonce, body, tag] = sealed.split('.').map((part) => Buffer.from(part, 'base64url')) as [
      Buffer,
      Buffer,
      Buffer,
    ];
    try {
      const cipher = createDecipheriv('aes-256-gcm', this.sealing, nonce, { authTagLength: 16 });
      cipher.setAAD(Buffer.from(place)).setAuthTag(tag);
      return Buffer.concat([cipher.update(body), cipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}
