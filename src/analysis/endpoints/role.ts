import { dig, type JsonObject } from '../../protocol/json.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Role } from './window.js'

/** The names that coding agents give in `clientInfo`. Crush gives that of its LSP library, powernap. */
const AGENTS = ['Claude Code', 'Serena', 'powernap', 'mcp-language-server', 'cclsp']

export function roleOf({ query, agent }: Connect, params: JsonObject): Role {
  if (query !== undefined) return 'query'
  return (agent ?? AGENTS.includes(String(dig(params, 'clientInfo', 'name')))) ? 'agent' : 'editor'
}
