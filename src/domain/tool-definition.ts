import { z } from 'zod';
import { objectSchema, propertiesOf } from './json-schema.js';
import { fillTemplate, placeholdersIn } from './template.js';
import { templateText, unsupported } from './unsupported.js';

export const MAX_TOOL_TIMEOUT_MS = 3_600_000;

const toolName = z.string().regex(/^[a-zA-Z0-9_-]{1,64}$/, 'must be 1 to 64 letters, digits, "_" or "-"');
const timeoutMs = z.int().positive().max(MAX_TOOL_TIMEOUT_MS).optional();

const everyTool = {
  name: toolName.optional(),
  description: z.string().optional(),
  requiresApproval: unsupported('approvals are', false),
};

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

const httpTool = z
  .strictObject({
    type: z.literal('http'),
    ...everyTool,
    name: toolName,
    parameters: objectSchema.default({ type: 'object', properties: {} }),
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

const bashTool = z.strictObject({ type: z.literal('bash'), ...everyTool, timeoutMs });
const currentDateTool = z.strictObject({ type: z.literal('current_date'), ...everyTool });

export const toolDefinition = z.discriminatedUnion('type', [bashTool, httpTool, currentDateTool], {
  error: (issue) =>
    issue.code === 'invalid_union'
      ? `${JSON.stringify((issue.input as { type?: unknown }).type ?? null)} is not a tool type; use bash, http or current_date`
      : undefined,
});

export type ToolDefinition = z.infer<typeof toolDefinition>;
export type HttpToolDefinition = z.infer<typeof httpTool>;
export type BashToolDefinition = z.infer<typeof bashTool>;

export function nameOf(tool: ToolDefinition): string {
  return tool.name ?? tool.type;
}

export function findTool(tools: ToolDefinition[], name: string): ToolDefinition | undefined {
  return tools.find((tool) => nameOf(tool) === name);
}

/** Whether a call may be made again after a crash. The sandbox qualifies: a repeat starts from the same folder. */
export function isIdempotent(tool: ToolDefinition): boolean {
  return tool.type !== 'http' || (tool.idempotent ?? !['POST', 'PATCH'].includes(tool.request.method));
}

export function usesSandbox(tool: ToolDefinition): boolean {
  return tool.type === 'bash';
}

/** Whether a call may change something outside Holdfast. */
export function hasSideEffects(tool: ToolDefinition): boolean {
  return tool.type === 'http' && (tool.idempotent === false || !['GET', 'HEAD'].includes(tool.request.method));
}
