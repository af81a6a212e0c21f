import { DONE, type Operations } from '../../../http/openapi/description.js';
import { cursors, listBody } from '../lists.js';
import { keyedFilters } from '../recall-shapes.js';
import * as shapes from './shapes.js';

const { storeBody, memoryBody, documentBody } = shapes;
const STORES = '/v2/memory-stores';
const MEMORIES = `${STORES}/{store}/memories`;
const DOCUMENTS = `${MEMORIES}/{entity}/documents`;

export const MEMORY_SCHEMAS = { MemoryStore: storeBody, Memory: memoryBody, MemoryDocument: documentBody };

export const MEMORY_OPERATIONS: Operations = {
  [`GET ${STORES}`]: {
    id: 'listMemoryStores',
    summary: 'List memory stores',
    query: [cursors, keyedFilters],
    answers: { 200: listBody(storeBody) },
  },
  [`POST ${STORES}`]: {
    id: 'createMemoryStore',
    summary: 'Create a memory store',
    body: shapes.newStore,
    answers: { 201: storeBody },
    refuses: [409],
  },
  [`GET ${STORES}/{store}`]: { id: 'getMemoryStore', summary: 'Get a memory store', answers: { 200: storeBody } },
  [`PATCH ${STORES}/{store}`]: {
    id: 'updateMemoryStore',
    summary: 'Change a memory store',
    body: shapes.storeChanges,
    answers: { 200: storeBody },
  },
  [`DELETE ${STORES}/{store}`]: { id: 'deleteMemoryStore', summary: 'Delete a memory store', answers: { 204: DONE } },

  [`GET ${MEMORIES}`]: {
    id: 'listMemories',
    summary: 'List memories',
    query: [cursors, shapes.memoryFilters],
    answers: { 200: listBody(memoryBody) },
  },
  [`POST ${MEMORIES}`]: {
    id: 'createMemory',
    summary: "Open an entity's memory",
    body: shapes.newMemory,
    answers: { 201: memoryBody },
  },
  [`GET ${MEMORIES}/{entity}`]: { id: 'getMemory', summary: 'Get a memory', answers: { 200: memoryBody } },
  [`PATCH ${MEMORIES}/{entity}`]: {
    id: 'updateMemory',
    summary: "Change a memory's metadata",
    body: shapes.memoryChanges,
    answers: { 200: memoryBody },
  },
  [`DELETE ${MEMORIES}/{entity}`]: { id: 'deleteMemory', summary: 'Delete a memory', answers: { 204: DONE } },

  [`GET ${DOCUMENTS}`]: {
    id: 'listDocuments',
    summary: 'List documents',
    query: [cursors, shapes.documentFilters],
    answers: { 200: listBody(documentBody) },
  },
  [`POST ${DOCUMENTS}`]: {
    id: 'createDocument',
    summary: 'Write a document',
    body: shapes.newDocument,
    answers: { 201: documentBody },
    refuses: [409],
  },
  [`GET ${DOCUMENTS}/{documentId}`]: { id: 'getDocument', summary: 'Get a document', answers: { 200: documentBody } },
  [`PATCH ${DOCUMENTS}/{documentId}`]: {
    id: 'updateDocument',
    summary: 'Change a document',
    body: shapes.documentChanges,
    answers: { 200: documentBody },
  },
  [`DELETE ${DOCUMENTS}/{documentId}`]: { id: 'deleteDocument', summary: 'Delete a document', answers: { 204: DONE } },
};
