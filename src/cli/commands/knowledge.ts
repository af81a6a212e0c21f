import type { Command } from 'commander';
import { wholeNumber, withWorkspaceOptions } from './options.js';

export function addKnowledgeCommands(program: Command): void {
  const knowledge = program.command('knowledge').description('create, fill, search and delete knowledge bases');
  const code = (): Promise<typeof import('../knowledge.js')> => import('../knowledge.js');
  const aboutOne = (name: string): Command => withWorkspaceOptions(knowledge, name).argument('<key>', "the base's key");
  aboutOne('create')
    .description('create an empty knowledge base')
    .option('--description <text>', 'what it holds, for the model to read')
    .option('--embedding-model <provider/model>', 'search by meaning as well as by keywords')
    .action(async (key, options) => (await code()).createBase(key, options));
  aboutOne('add')
    .description('load files, each as a new datasource')
    .argument('<files...>', 'text, HTML, PDF, Word, Excel or PowerPoint')
    .action(async (key, files, options) => (await code()).addFiles(key, files, options));
  aboutOne('search')
    .description('print the passages that fit a query best, with their sources')
    .argument('<query...>', 'what to look for')
    .option('--limit <n>', 'how many, up to 100 (default: 5)', wholeNumber)
    .option('--json', 'print JSON')
    .action(async (key, query, options) => (await code()).search(key, query, options));
  withWorkspaceOptions(knowledge, 'list')
    .description("list the bases, or one base's datasources")
    .argument('[key]', "the base's key")
    .option('--json', 'print JSON')
    .action(async (key, options) => (await code()).list(key, options));
  aboutOne('delete')
    .description('delete a base with all that it holds')
    .option('--datasource <id>', 'delete only this datasource')
    .action(async (key, options) => (await code()).remove(key, options));
}
