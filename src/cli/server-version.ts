import { DEFAULT_SERVER } from '../config/executable.js'
import { findServerOrStandIn, findWorkingServer, probe } from '../config/stand-in.js'

/** VS Code and coc.nvim block on `--version` before they start a server. */
const LIMIT_MS = 2000

/** The default server's own `--version` line, or nothing if it is missing, fails or takes too long. */
export async function defaultServerVersion(): Promise<string | undefined> {
  const [env, cwd] = [process.env, process.cwd()]
  for (const find of [
    () => findServerOrStandIn(DEFAULT_SERVER, env, cwd),
    () => findWorkingServer(env, cwd),
  ]) {
    const path = await find().catch(() => undefined)
    if (path === undefined) break
    const { version = '', isSlow } = await probe(path, env, cwd, LIMIT_MS)
    // If the server is a wrapper that runs ra-multiplex, our own version comes first.
    const lines = version.split('\n').map((line) => line.trim())
    const own = lines.find((line) => line !== '' && !line.startsWith('ra-multiplex '))
    if (own || isSlow) return own
  }
  return undefined
}
