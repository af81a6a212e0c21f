/** What the name of a Claude model says of the requests that it takes. */
export interface ClaudeModel {
  family: string;
  /** The major version times 100, plus the minor: 405 for 4.5. */
  version: number;
}

/** As in `claude-opus-4-1-20250805`, `us.anthropic.claude-sonnet-5-5` and `claude-haiku-4-5@20251001`. */
const NAME = /claude-(?<family>[a-z]+)-(?<major>\d{1,2})(?!\d)([-.](?<minor>\d{1,2})(?!\d))?/;
const NAME_BEFORE_4 = /claude-(?<major>3)([-.](?<minor>\d))?-(?<family>[a-z]+)/;

/** Undefined for a name that doesn't say, such as a gateway's alias or the ARN of an inference profile. */
export function claudeModelOf(name: string): ClaudeModel | undefined {
  if (name.includes('claude-mythos-preview')) return { family: 'mythos', version: 500 };
  const { family, major, minor = 0 } = (NAME.exec(name) ?? NAME_BEFORE_4.exec(name))?.groups ?? {};
  return family ? { family, version: Number(major) * 100 + Number(minor) } : undefined;
}

/** The most that the model can write in one reply, thinking included. */
export function maxOutputTokens({ family, version }: ClaudeModel): number {
  if (version >= 406) return 128_000;
  if (family === 'opus' && version >= 400 && version < 405) return 32_000;
  if (version >= 307) return 64_000;
  return version === 305 ? 8_192 : 4_096;
}
