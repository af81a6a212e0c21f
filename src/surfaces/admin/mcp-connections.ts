import { Router } from 'express';
import { z } from 'zod';
import { CALLBACK_PATH, CLIENT_METADATA_PATH } from '../../connections/client-metadata.js';
import { connectRequest } from '../../connections/connect-request.js';
import { callbackQuery, connectionView } from '../../connections/connections.js';
import { parseOrRefuse } from '../../domain/json/parse.js';
import type { ApiContext } from '../../http/api-context.js';
import { readJsonBody } from '../../http/json-body.js';
import { WORKSPACE, workspaceOf } from './scope.js';
import { withoutQuote } from './secrets.js';

export type { ConnectAnswer, ConnectionView } from '../../connections/connections.js';

export const connectionList = z.object({
  connections: z.array(connectionView),
  redirectUri: z.string().describe('For a client that is registered by hand'),
});
export type ConnectionList = z.infer<typeof connectionList>;

/** A workspace's OAuth connections to MCP servers. No token or secret can be read back. */
export function addMcpConnectionRoutes(router: Router, context: ApiContext): void {
  const { connections } = context;

  router.get(`${WORKSPACE}/mcp-connections`, async (req, res) => {
    const listed = await connections.list((await workspaceOf(context, req))._id);
    res.json({
      connections: listed,
      redirectUri: connections.clientMetadata.redirect_uris[0],
    } satisfies ConnectionList);
  });

  router.post(`${WORKSPACE}/mcp-connections`, async (req, res) => {
    const workspace = await workspaceOf(context, req);
    const request = parseOrRefuse(connectRequest, await readJsonBody(req).catch(withoutQuote));
    res.json(await connections.begin(workspace._id, request));
  });

  router.delete(`${WORKSPACE}/mcp-connections/:id`, async (req, res) => {
    await connections.remove((await workspaceOf(context, req))._id, req.params.id);
    res.status(204).end();
  });
}

/** What authorization servers and the operator's browser reach without a key. */
export function oauthClientRoutes({ connections }: ApiContext): Router {
  return Router()
    .get(CLIENT_METADATA_PATH, (_req, res) => void res.json(connections.clientMetadata))
    .get(CALLBACK_PATH, async (req, res) => {
      const { url } = await connections.finish(parseOrRefuse(callbackQuery, req.query));
      res.type('text').send(`Holdfast is connected to ${url}. You can close this page.\n`);
    });
}
