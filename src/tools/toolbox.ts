import { type JsonObject, parseJsonObject } from '../domain/json.js';
import { checkAgainst } from '../domain/json-schema.js';
import type { ToolCall } from '../domain/message.js';
import { findTool, isIdempotent, nameOf, type ToolDefinition } from '../domain/tool-definition.js';
import type { ToolOffer } from '../models/chat-model.js';
import { bashTool } from './bash.js';
import { currentDateTool } from './current-date.js';
import type { Egress } from './egress/egress.js';
import { httpTool } from './http.js';
import type { Sandbox } from './sandbox/sandbox.js';
import type { Tool } from './tool.js';

export type PreparedCall = { tool: Tool; args: JsonObject; idempotent: boolean } | { problem: string };

/** Turns the tools of an agent file into ones that can be offered to a model and called. */
export class Toolbox {
  constructor(
    private readonly sandbox: Sandbox,
    private readonly egress: Egress,
  ) {}

  offer(definitions: ToolDefinition[]): ToolOffer[] {
    return definitions.map((definition) => {
      const { description, parameters } = this.build(definition);
      return { name: nameOf(definition), description: definition.description ?? description, parameters };
    });
  }

  /** Checks a model's call. A problem is worded for the model, which can then mend it. */
  prepare(definitions: ToolDefinition[], call: ToolCall): PreparedCall {
    const definition = findTool(definitions, call.name);
    if (!definition) {
      return {
        problem: `There is no tool named "${call.name}". The tools are: ${definitions.map(nameOf).join(', ') || 'none'}.`,
      };
    }
    const given = parseJsonObject(call.arguments);
    if (!given) return { problem: 'The call was not made: its arguments are not a valid JSON object.' };
    const tool = this.build(definition);
    const checked = checkAgainst(tool.parameters, given, 'arguments');
    if (checked.problem !== undefined) return { problem: `The call was not made: ${checked.problem}.` };
    return { tool, args: checked.value, idempotent: isIdempotent(definition) };
  }

  private build(definition: ToolDefinition): Tool {
    switch (definition.type) {
      case 'bash':
        return bashTool(definition, this.sandbox);
      case 'http':
        return httpTool(definition, this.egress);
      case 'current_date':
        return currentDateTool();
    }
  }
}
