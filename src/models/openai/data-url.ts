import type { RunFile } from '../../domain/transcript/file.js';
import type { ModelRequest } from '../chat-model.js';

export async function dataUrlOf(file: RunFile, { readFile }: Pick<ModelRequest, 'readFile'>): Promise<string> {
  return `data:${file.contentType};base64,${(await readFile(file.content)).toString('base64')}`;
}
