#!/usr/bin/env node
// `ra-multiplex-server`, the same as `ra-multiplex server`.
import { boot, runBundle } from './boot.js'
import type * as commands from './commands.js'

boot(() => (runBundle('commands') as typeof commands).runCommand(['server', ...process.argv.slice(2)]))
