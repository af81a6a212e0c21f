import { z } from 'zod';
import { everyTool, timeoutMs } from './common-keys.js';

export const webScraperTool = z.strictObject({ type: z.literal('web_scraper'), ...everyTool, timeoutMs });
export type WebScraperToolDefinition = z.infer<typeof webScraperTool>;

export const googleSearchTool = z.strictObject({ type: z.literal('google_search'), ...everyTool, timeoutMs });
export type GoogleSearchToolDefinition = z.infer<typeof googleSearchTool>;
