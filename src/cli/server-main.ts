#!/usr/bin/env node
// `ra-multiplex-server`, the same as `ra-multiplex server`.
import { runCommand } from './commands.js'

void runCommand(['server', ...process.argv.slice(2)])
