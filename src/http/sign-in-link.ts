import type { SignInManager } from '../workspaces/credentials.js';

/** The token is in the fragment, which a browser sends to no server and no proxy logs. */
export async function signInLink(
  signIns: SignInManager,
  adminKey: string,
  publicUrl: string,
): Promise<{ url: string; expiresAt: Date }> {
  const { token, expiresAt } = await signIns.issue('link', adminKey);
  return { url: `${publicUrl}/console/#token=${token}`, expiresAt };
}
