import { z } from 'zod';
import { propertiesOf } from '../json-schema.js';
import { fillTemplate, placeholdersIn } from '../template.js';
import { templateText, unsupported } from '../unsupported.js';
import { everyTool, parameters, timeoutMs, toolName } from './common-keys.js';

const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid header name')
  .refine(
    (name) => !/^(idempotency-key|content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/i.test(name),
    'is set by Holdfast',
  );

/** True for a URL that is one placeholder and nothing else, where the model supplies the whole address. */
export function isWholeUrlPlaceholder(url: string): boolean {
  return /^\{\{[^{}]+\}\}$/.test(url) && placeholdersIn(url).length === 1;
}

function isUrlTemplate(url: string): boolean {
  return isWholeUrlPlaceholder(url) || (/^https?:\/\//i.test(url) && URL.canParse(fillTemplate(url, () => '1')));
}

export const httpTool = z
  .strictObject({
    type: z.literal('http'),
    ...everyTool,
    name: toolName,
    parameters,
    request: z.strictObject({
      method: z
        .string()
        .toUpperCase()
        .pipe(z.enum(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']))
        .default('GET'),
      url: templateText.refine(isUrlTemplate, 'must be an http:// or https:// URL'),
      headers: z.record(headerName, templateText).default({}),
    }),
    idempotent: z.boolean().optional(),
    onUnknown: unsupported('asking a person about an unknown outcome is'),
    timeoutMs,
  })
  .superRefine(({ request, parameters }, context) => {
    const declared = propertiesOf(parameters);
    for (const name of [request.url, ...Object.values(request.headers)].flatMap(placeholdersIn)) {
      if (declared.has(name) || name.startsWith('secrets.')) continue;
      context.addIssue({
        code: 'custom',
        path: ['request'],
        message: `{{${name}}} is not one of the tool's parameters`,
      });
    }
  });

export type HttpToolDefinition = z.infer<typeof httpTool>;
