import { z } from 'zod';
import { parseOrRefuse } from '../domain/json/parse.js';
import type { Account, CloudAccount } from '../models/route.js';
import type { Environment } from './environment.js';
import { httpUrl, text, token } from './setting-types.js';

/** It becomes part of a host's name. */
const region = z.string().regex(/^[a-z0-9-]+$/, 'must be a region, such as us-east-1 or europe-west1');
const project = z.string().regex(/^[\w.:-]+$/, "must be a Google Cloud project's id");

export const cloudSettings = {
  BEDROCK_REGION: region.optional(),
  BEDROCK_ACCESS_KEY_ID: token.optional(),
  BEDROCK_SECRET_ACCESS_KEY: token.optional(),
  BEDROCK_SESSION_TOKEN: token.optional(),
  AWS_BEARER_TOKEN_BEDROCK: token.optional(),
  ANTHROPIC_BEDROCK_BASE_URL: httpUrl.optional(),
  ANTHROPIC_VERTEX_PROJECT_ID: project.optional(),
  ANTHROPIC_VERTEX_BASE_URL: httpUrl.optional(),
  CLOUD_ML_REGION: region.optional(),
  GOOGLE_APPLICATION_CREDENTIALS: text,
};

/** Adds the accounts at Bedrock and Vertex. One that isn't set up says what it needs. */
export function withCloudAccounts(accounts: Map<string, Account>, environment: Environment): Map<string, Account> {
  const settings = { ...environment, ...parseOrRefuse(z.object(cloudSettings), environment) };
  return new Map(accounts)
    .set('BEDROCK', { ...accounts.get('BEDROCK'), cloud: bedrockAccount(settings) })
    .set('VERTEX', { ...accounts.get('VERTEX'), cloud: vertexAccount(settings) });
}

function bedrockAccount(settings: Partial<Environment>): Account['cloud'] {
  const keysOf = (prefix: string): CloudAccount['awsKeys'] => {
    const [awsAccessKey, awsSecretKey] = [settings[`${prefix}_ACCESS_KEY_ID`], settings[`${prefix}_SECRET_ACCESS_KEY`]];
    if (!awsAccessKey || !awsSecretKey) return undefined;
    return { awsAccessKey, awsSecretKey, awsSessionToken: settings[`${prefix}_SESSION_TOKEN`] };
  };
  const apiKey = settings.AWS_BEARER_TOKEN_BEDROCK ?? settings.BEDROCK_API_KEY;
  const ownKeys = keysOf('BEDROCK');
  if (!ownKeys && (settings.BEDROCK_ACCESS_KEY_ID ?? settings.BEDROCK_SECRET_ACCESS_KEY)) {
    return { needs: 'both BEDROCK_ACCESS_KEY_ID and BEDROCK_SECRET_ACCESS_KEY' };
  }

  // AWS's variables may have been set for the bucket alone, and those of another S3 server mean nothing at AWS.
  const isOtherS3 = settings.S3_BUCKET && settings.S3_ENDPOINT;
  const isAskedFor = !settings.S3_BUCKET || apiKey || ownKeys;
  const awsRegion = isAskedFor && !isOtherS3 ? (settings.AWS_REGION ?? settings.AWS_DEFAULT_REGION) : undefined;
  const name = region.safeParse(settings.BEDROCK_REGION ?? awsRegion).data;
  if (!name) return { needs: settings.S3_BUCKET ? 'BEDROCK_REGION' : 'AWS_REGION or BEDROCK_REGION' };
  if (isOtherS3 && keysOf('AWS') && !apiKey && !ownKeys) {
    return { needs: 'AWS_BEARER_TOKEN_BEDROCK or BEDROCK_ACCESS_KEY_ID, since AWS_ACCESS_KEY_ID is for S3_ENDPOINT' };
  }
  const baseUrl = settings.ANTHROPIC_BEDROCK_BASE_URL ?? `https://bedrock-runtime.${name}.amazonaws.com`;
  return { region: name, baseUrl, apiKey, awsKeys: ownKeys ?? keysOf('AWS') };
}

function vertexAccount(settings: Partial<Environment>): Account['cloud'] {
  const { ANTHROPIC_VERTEX_PROJECT_ID: projectId, CLOUD_ML_REGION: name = 'global' } = settings;
  if (!projectId) return { needs: 'ANTHROPIC_VERTEX_PROJECT_ID' };
  // Google's library would quote the whole value in its error, which a run's caller gets to read.
  if (/[{\n]|[\w+=]{256}/.test(settings.GOOGLE_APPLICATION_CREDENTIALS ?? '')) {
    return { needs: 'the path of a file in GOOGLE_APPLICATION_CREDENTIALS, and not what the file holds' };
  }
  const multiRegion = ['us', 'eu'].includes(name) ? `aiplatform.${name}.rep` : undefined;
  const host = name === 'global' ? 'aiplatform' : (multiRegion ?? `${name}-aiplatform`);
  const baseUrl = settings.ANTHROPIC_VERTEX_BASE_URL ?? `https://${host}.googleapis.com/v1`;
  return { region: name, baseUrl, projectId, keyFile: settings.GOOGLE_APPLICATION_CREDENTIALS };
}
