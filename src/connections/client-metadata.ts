import { z } from 'zod';

export const CALLBACK_PATH = '/oauth/mcp/callback';
export const CLIENT_METADATA_PATH = '/oauth/mcp/client.json';

export const clientMetadata = z.object({
  client_id: z.string(),
  client_name: z.string(),
  redirect_uris: z.tuple([z.string()]),
  grant_types: z.array(z.string()),
  response_types: z.array(z.string()),
  token_endpoint_auth_method: z.string(),
});
export type ClientMetadata = z.infer<typeof clientMetadata>;

/** How this installation describes itself to authorization servers, as a client ID metadata document. */
export function clientMetadataOf(publicUrl: string): ClientMetadata {
  return {
    client_id: publicUrl + CLIENT_METADATA_PATH,
    client_name: 'Holdfast',
    redirect_uris: [publicUrl + CALLBACK_PATH],
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: 'none',
  };
}
