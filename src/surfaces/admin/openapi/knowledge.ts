import { DONE, type Operations } from '../../../http/openapi/description.js';
import { textForm } from '../../../http/text-form.js';
import { searchResults } from '../../../recall/knowledge-search.js';
import { datasource, knowledgeBase, newBase, newText, pageQuery, searchRequest } from '../knowledge.js';
import { BY_CURSOR, listOf } from './lists.js';
import { WORKSPACE } from './paths.js';

const BASE = `${WORKSPACE}/knowledge/{base}`;

export const KNOWLEDGE_OPERATIONS: Operations = {
  [`GET ${WORKSPACE}/knowledge`]: {
    id: 'listBases',
    summary: 'List knowledge bases',
    query: [pageQuery],
    answers: { 200: listOf('bases', knowledgeBase, BY_CURSOR) },
  },
  [`POST ${WORKSPACE}/knowledge`]: {
    id: 'createBase',
    summary: 'Create a knowledge base',
    isHarmless: true,
    body: newBase,
    answers: { 201: knowledgeBase },
    refuses: [409],
  },
  [`DELETE ${BASE}`]: { id: 'deleteBase', summary: 'Delete a knowledge base', answers: { 204: DONE } },
  [`GET ${BASE}/datasources`]: {
    id: 'listDatasources',
    summary: 'List datasources',
    query: [pageQuery],
    answers: { 200: listOf('datasources', datasource, BY_CURSOR) },
  },
  [`POST ${BASE}/datasources`]: {
    id: 'createDatasource',
    summary: 'Load a text or a file',
    body: newText,
    form: textForm,
    answers: { 201: datasource },
    refuses: [402, 409],
  },
  [`DELETE ${BASE}/datasources/{datasourceId}`]: {
    id: 'deleteDatasource',
    summary: 'Delete a datasource',
    answers: { 204: DONE },
  },
  [`POST ${BASE}/search`]: {
    id: 'search',
    summary: 'Search a knowledge base',
    isHarmless: true,
    body: searchRequest,
    answers: { 200: searchResults },
  },
};
