import { BIOME } from './biome.js'
import { CLANGD } from './clangd.js'
import { GOPLS } from './gopls.js'
import type { Habits } from './habits.js'
import { PLAIN } from './plain.js'
import { RUST_ANALYZER } from './rust-analyzer/index.js'
import { TYPESCRIPT_LANGUAGE_SERVER } from './typescript-language-server.js'

const OPEN_FILES_ONLY: Habits = {
  ...PLAIN,
  name: /^(pylsp|ruff|bash-language-server|yaml-language-server|vscode-\w+-language-?server)/,
  reportsOpenFilesOnly: true,
}

const KNOWN = [RUST_ANALYZER, CLANGD, GOPLS, BIOME, TYPESCRIPT_LANGUAGE_SERVER, OPEN_FILES_ONLY]

/** The habits of the server of this name, or else `otherwise`. */
export function habitsOf(name: unknown, otherwise: Habits = PLAIN): Habits {
  return KNOWN.find((habits) => typeof name === 'string' && habits.name.test(name)) ?? otherwise
}
