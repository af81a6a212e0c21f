import { z } from 'zod';
import { everyTool, timeoutMs } from './common-keys.js';
import { PURE, toolType } from './tool-type.js';

export const webScraperTool = toolType(
  z.strictObject({ type: z.literal('web_scraper'), ...everyTool, timeoutMs }),
  PURE,
);
export type WebScraperToolDefinition = z.infer<typeof webScraperTool.schema>;

export const googleSearchTool = toolType(
  z.strictObject({ type: z.literal('google_search'), ...everyTool, timeoutMs }),
  PURE,
);
export type GoogleSearchToolDefinition = z.infer<typeof googleSearchTool.schema>;
