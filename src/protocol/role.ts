import { dig, type JsonObject } from './json.js'
import type { Connect } from './lsp-mux.js'

/** A `query` is an agent that has no settings, and is sent no diagnostics but those that it asks for. */
export type Role = 'editor' | 'agent' | 'query'

/** The names that coding agents give in `clientInfo`. Crush gives that of its LSP library, powernap. */
const AGENTS = ['Claude Code', 'Serena', 'powernap', 'mcp-language-server', 'cclsp']

export function roleOf({ query, agent }: Pick<Connect, 'query' | 'agent'>, params: JsonObject): Role {
  if (query !== undefined) return 'query'
  return (agent ?? AGENTS.includes(String(dig(params, 'clientInfo', 'name')))) ? 'agent' : 'editor'
}

/** The name of `doctor`'s window. It acts as an editor, but takes a person's settings and keeps no server alive. */
export const DOCTOR = 'ra-multiplex doctor'
