import { dig } from '../../protocol/json.js'
import { PULL } from '../diagnostics/providers.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

export function rehearse(server: ServerLink, windows: Window[], done: () => void): void {
  const uris = windows.flatMap(({ buffers }) => [...buffers.values()].map(({ uri }) => uri))
  const next = (): void => {
    const uri = uris.pop()
    if (uri === undefined || !server.isUp) return done()
    server.ask(PULL, { textDocument: { uri } }, next)
  }
  if (server.habits.status && dig(server.capabilities, 'diagnosticProvider')) next()
  else done()
}
