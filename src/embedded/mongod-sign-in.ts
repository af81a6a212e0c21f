import { createHmac } from 'node:crypto';
import { chmod } from 'node:fs/promises';
import { type DataFolder, MONGODB_KEY_FILE } from '../config/data-folder.js';
import { codeOf } from '../domain/errors.js';
import type { AdminDatabase } from '../store/admin-commands.js';

export interface Account {
  username: string;
  password: string;
  authSource: string;
}

export interface MongodAccounts {
  keyFile: string;
  /**
   * A member of the replica set, whose password is the key file's text. It works before any user exists, so mongod never
   * has to let an anonymous client create the first one, and a folder in any state can be set up the same way.
   */
  member: Account;
  /** What Holdfast's processes sign in as. */
  user: Account;
}

const USER_NOT_FOUND = 11;

/** Both accounts follow from one generated file. If that is lost or deleted, the next start makes new ones. */
export async function mongodAccounts(data: DataFolder): Promise<MongodAccounts> {
  const key = await data.generatedKey(MONGODB_KEY_FILE, 'hex');
  const keyFile = data.path(MONGODB_KEY_FILE);
  // mongod refuses a key file that others can read, as one in a copied folder may be.
  await chmod(keyFile, 0o600);
  const password = createHmac('sha256', key).update('holdfast').digest('hex');
  return {
    keyFile,
    member: { username: '__system', password: key, authSource: 'local' },
    user: { username: 'holdfast', password, authSource: 'admin' },
  };
}

export async function saveUser(admin: AdminDatabase, { username, password }: Account): Promise<void> {
  const fields = { pwd: password, roles: ['root'], mechanisms: ['SCRAM-SHA-256'] };
  try {
    await admin.command({ updateUser: username, ...fields });
  } catch (error) {
    if (codeOf(error) !== USER_NOT_FOUND) throw error;
    await admin.command({ createUser: username, ...fields });
  }
}
