import { CALLBACK_PATH, CLIENT_METADATA_PATH, clientMetadata } from '../../../connections/client-metadata.js';
import { connectRequest } from '../../../connections/connect-request.js';
import { callbackQuery, connectAnswer } from '../../../connections/connections.js';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { connectionList } from '../mcp-connections.js';
import { WORKSPACE } from './paths.js';

export const MCP_CONNECTION_OPERATIONS: Operations = {
  [`GET ${WORKSPACE}/mcp-connections`]: {
    id: 'listMcpConnections',
    summary: 'List OAuth connections to MCP servers',
    answers: { 200: connectionList },
  },
  [`POST ${WORKSPACE}/mcp-connections`]: {
    id: 'connectMcpServer',
    summary: 'Connect an MCP server, or connect it again',
    description: 'An earlier connection to the same address stays in use until this one is complete.',
    body: connectRequest,
    answers: { 200: connectAnswer },
  },
  [`DELETE ${WORKSPACE}/mcp-connections/{connectionId}`]: {
    id: 'disconnectMcpServer',
    summary: 'Delete a connection and its tokens',
    answers: { 204: DONE },
  },
};

export const OAUTH_CLIENT_OPERATIONS: Operations = {
  [`GET ${CALLBACK_PATH}`]: {
    id: 'finishMcpAuthorization',
    summary: "Finish an MCP server's authorization",
    description:
      "The authorization server sends the operator's browser here. `state` is the only credential, and works once.",
    isOpen: true,
    query: [callbackQuery],
    answers: { 200: { bytes: 'text/plain' } },
    refuses: [400, 500, 503],
  },
  [`GET ${CLIENT_METADATA_PATH}`]: {
    id: 'oauthClientMetadata',
    summary: "Get Holdfast's OAuth client ID metadata document",
    isOpen: true,
    answers: { 200: clientMetadata },
    refuses: [503],
  },
};
