/* The `holdfast` command with each module in its own file, for a debugger, a profiler or a preload that patches one. */
import { main } from './main.js';

await main(process.argv);
