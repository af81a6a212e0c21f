import type { Keys } from '../store/keys.js';
import type { Secrets } from '../store/secrets.js';
import type { SignIns } from '../store/sign-ins.js';

export { KEY_PREFIXES, KEY_SCOPES } from '../store/keys.js';
export type { ResealReport } from '../store/reseal.js';

export type KeyManager = Pick<Keys, 'create' | 'list' | 'revoke'>;

/** It has no `reveal`: a secret's value never comes out through an API. */
export type SecretManager = Pick<Secrets, 'set' | 'remove' | 'list'>;

/** The console's sessions and sign-in links. */
export type SignInManager = Pick<SignIns, 'issue' | 'isSession' | 'spend' | 'endAll'>;
