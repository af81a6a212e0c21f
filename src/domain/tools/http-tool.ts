import { z } from 'zod';
import { secretsIn } from '../agent/secrets.js';
import { propertiesOf } from '../schema/json-schema.js';
import { addressKeys, argumentsIn, isHostChosenByModel, templatesOf } from './address.js';
import { everyTool, notDoneStatuses, onUnknown, parameters, timeoutMs, toolName } from './common-keys.js';
import { IDEMPOTENT, PURE, toolType } from './tool-type.js';

const schema = z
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
      ...addressKeys,
    }),
    idempotent: z.boolean().optional(),
    onUnknown,
    notDoneStatuses,
    timeoutMs,
  })
  .superRefine(({ request, parameters }, context) => {
    const refuse = (message: string): void => context.addIssue({ code: 'custom', path: ['request'], message });
    const declared = propertiesOf(parameters);
    for (const name of argumentsIn(templatesOf(request)).filter((name) => !declared.has(name))) {
      refuse(`{{${name}}} is not one of the tool's parameters`);
    }
    if (secretsIn(templatesOf(request)).length > 0 && isHostChosenByModel(request.url)) {
      refuse('a tool that sends a secret must not let the model choose its host');
    }
  });

export type HttpToolDefinition = z.infer<typeof schema>;

export const httpTool = toolType(schema, ({ request: { method, url, headers }, idempotent, parameters }) => {
  const isOnce = !(idempotent ?? !['POST', 'PATCH'].includes(method));
  if (isOnce) return { kind: 'once', target: [method, url, headers], parameters, isReadOnly: false };
  return ['GET', 'HEAD'].includes(method) ? PURE : IDEMPOTENT;
});
