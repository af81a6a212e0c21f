import { z } from 'zod';
import { DONE, type Operations } from '../../../http/openapi/description.js';
import { textForm } from '../../../http/text-form.js';
import { cursors, listBody } from '../lists.js';
import { baseBody, baseChanges, baseFilters, newBase } from './base-shapes.js';
import * as shapes from './datasource-shapes.js';
import * as files from './file-shapes.js';
import { previewBody } from './preview.js';
import { searchBody, searchRequest } from './search.js';

const { datasourceBody, chunkBody } = shapes;
const BASE = '/v2/knowledge/{base}';
const SOURCES = `${BASE}/datasources`;
const SOURCE = `${SOURCES}/{datasourceId}`;
const CHUNKS = `${SOURCE}/chunks`;

export const KNOWLEDGE_SCHEMAS = {
  KnowledgeBase: baseBody,
  KnowledgeDatasource: datasourceBody,
  KnowledgeChunk: chunkBody,
  KnowledgeFile: files.fileBody,
};

const bases: Operations = {
  'GET /v2/knowledge': {
    id: 'listBases',
    summary: 'List knowledge bases',
    query: [cursors, baseFilters],
    answers: { 200: listBody(baseBody) },
  },
  'POST /v2/knowledge': {
    id: 'createBase',
    summary: 'Create a knowledge base',
    body: newBase,
    answers: { 200: baseBody },
    refuses: [409],
  },
  [`GET ${BASE}`]: { id: 'getBase', summary: 'Get a knowledge base', answers: { 200: baseBody } },
  [`PATCH ${BASE}`]: {
    id: 'updateBase',
    summary: 'Change a knowledge base',
    body: baseChanges,
    answers: { 200: baseBody },
    refuses: [409],
  },
  [`DELETE ${BASE}`]: { id: 'deleteBase', summary: 'Delete a knowledge base', answers: { 204: DONE } },
  [`POST ${BASE}/search`]: {
    id: 'search',
    summary: 'Search a knowledge base',
    body: searchRequest,
    answers: { 200: searchBody },
  },
};

const datasources: Operations = {
  [`GET ${SOURCES}`]: {
    id: 'listDatasources',
    summary: 'List datasources',
    query: [cursors, shapes.listFilters],
    answers: { 200: listBody(datasourceBody) },
  },
  [`POST ${SOURCES}`]: {
    id: 'createDatasource',
    summary: 'Load a file or a text',
    body: shapes.newDatasource,
    answers: { 200: datasourceBody },
    refuses: [402, 409],
  },
  [`POST ${SOURCES}/preview-chunks`]: {
    id: 'previewChunks',
    summary: 'See how a file would be split',
    body: shapes.previewRequest,
    answers: { 200: previewBody },
    refuses: [409],
  },
  [`GET ${SOURCE}`]: { id: 'getDatasource', summary: 'Get a datasource', answers: { 200: datasourceBody } },
  [`PATCH ${SOURCE}`]: {
    id: 'updateDatasource',
    summary: 'Change a datasource',
    body: shapes.datasourceChanges,
    answers: { 200: datasourceBody },
  },
  [`DELETE ${SOURCE}`]: { id: 'deleteDatasource', summary: 'Delete a datasource', answers: { 204: DONE } },
  [`GET ${SOURCE}/datasource-processing-status`]: {
    id: 'getProcessingStatus',
    summary: 'Count what was loaded',
    answers: { 200: shapes.processingStatus },
  },
};

const chunks: Operations = {
  [`GET ${CHUNKS}`]: {
    id: 'listChunks',
    summary: 'List chunks',
    query: [cursors, shapes.listFilters],
    answers: { 200: listBody(chunkBody) },
  },
  [`POST ${CHUNKS}`]: {
    id: 'createChunks',
    summary: 'Add or replace chunks',
    body: shapes.newChunks,
    answers: { 200: z.array(chunkBody) },
    refuses: [402, 409],
  },
  [`DELETE ${CHUNKS}`]: {
    id: 'deleteChunks',
    summary: 'Delete several chunks',
    body: shapes.chunkIds,
    answers: { 200: shapes.chunksDeleted },
  },
  [`POST ${CHUNKS}/count`]: {
    id: 'countChunks',
    summary: 'Count chunks',
    body: shapes.chunkFilters,
    answers: { 200: shapes.chunkCount },
  },
  [`POST ${CHUNKS}/list`]: {
    id: 'pageChunks',
    summary: 'List chunks by page number',
    body: shapes.chunkPage,
    answers: { 200: listBody(chunkBody) },
  },
  [`GET ${CHUNKS}/{chunkId}`]: { id: 'getChunk', summary: 'Get a chunk', answers: { 200: chunkBody } },
  [`PATCH ${CHUNKS}/{chunkId}`]: {
    id: 'updateChunk',
    summary: 'Change a chunk',
    body: shapes.chunkChanges,
    answers: { 200: chunkBody },
    refuses: [402, 409],
  },
  [`DELETE ${CHUNKS}/{chunkId}`]: { id: 'deleteChunk', summary: 'Delete a chunk', answers: { 204: DONE } },
  [`PATCH ${CHUNKS}/{chunkId}/enabled`]: {
    id: 'switchChunk',
    summary: 'Turn a chunk on or off',
    body: shapes.chunkSwitch,
    answers: { 200: chunkBody },
  },
};

const uploads: Operations = {
  'GET /v2/files': {
    id: 'listFiles',
    summary: 'List files',
    query: [cursors, files.fileFilters],
    answers: { 200: listBody(files.fileBody) },
  },
  'POST /v2/files': {
    id: 'createFile',
    summary: 'Upload a small file, in Base64',
    body: files.newFile,
    answers: { 200: files.oneFile },
  },
  'GET /v2/files/{fileId}': { id: 'getFile', summary: 'Get a file', answers: { 200: files.oneFile } },
  'DELETE /v2/files/{fileId}': { id: 'deleteFile', summary: 'Delete a file', answers: { 200: z.object({}) } },
  [`GET ${BASE}/upload-file`]: {
    id: 'getUploadLink',
    summary: 'Get a link to upload a file to',
    query: [files.uploadLinkQuery],
    answers: { 200: files.uploadLink },
  },
  'POST /v2/uploads/{fileId}/{token}': {
    id: 'upload',
    summary: 'Upload a file to its link',
    description: 'The link is good for one file, within an hour.',
    isOpen: true,
    form: textForm,
    answers: { 204: DONE },
    refuses: [500, 503],
  },
};

export const KNOWLEDGE_OPERATIONS: Operations = { ...bases, ...datasources, ...chunks, ...uploads };
