import { SECRET_KEY_FILE } from '../config/data-folder.js';
import { SetupError } from '../domain/errors.js';
import { matchesKey, type SealedRows } from '../store/sealed-rows.js';
import { SecretKey } from '../store/secret-key.js';
import { type Host, secretKeyOf } from './host.js';

/** The secret key and its fallback, as far as this host has them. It generates none. */
export async function givenKeys({ settings, data }: Host): Promise<{ secret?: string; fallback?: string }> {
  const secret = settings.HOLDFAST_SECRET_KEY ?? (await data.read(SECRET_KEY_FILE));
  return { secret, fallback: settings.HOLDFAST_SECRET_KEY_FALLBACK };
}

/** One that seals with the first of these, and opens with any. */
export function keyFrom(...secrets: (string | undefined)[]): SecretKey | undefined {
  return secrets.reduceRight<SecretKey | undefined>(
    (rest, text) => (text ? new SecretKey(text, rest) : rest),
    undefined,
  );
}

/** The key to seal with, which is generated if there is none, and opens what `others` sealed too. */
export async function sealingKey(host: Host, ...others: (string | undefined)[]): Promise<SecretKey> {
  return new SecretKey(await secretKeyOf(host), keyFrom(host.settings.HOLDFAST_SECRET_KEY_FALLBACK, ...others));
}

/**
 * Refuses data that was sealed under a key which this host lacks. The rows are read before the key, since a process that
 * starts beside this one makes the key before it seals anything.
 */
export async function requireMatchingKey(host: Host, sealed: SealedRows): Promise<void> {
  const { secret, fallback } = await givenKeys(host);
  if (matchesKey(sealed, keyFrom(secret, fallback))) return;
  const file = host.data.path(SECRET_KEY_FILE);
  const fault = secret
    ? `${host.settings.HOLDFAST_SECRET_KEY ? 'HOLDFAST_SECRET_KEY' : file} is not the key that the database's secrets were encrypted with.`
    : `${file} is missing, and the database's secrets were encrypted with it.`;
  throw new SetupError(
    `${fault} Put the right key back, or give it as HOLDFAST_SECRET_KEY or HOLDFAST_SECRET_KEY_FALLBACK. ` +
      'If it is lost for good, run `holdfast secrets replace-lost-key`.',
  );
}
