import { findWorkingServer } from '../config/stand-in.js'

/** VS Code and coc.nvim block on `--version` before they start a server. */
const LIMIT_MS = 2000

/** The default server's own `--version` line, or nothing if it is missing, fails or takes too long. */
export async function defaultServerVersion(): Promise<string | undefined> {
  const found = await findWorkingServer(process.env, process.cwd(), LIMIT_MS).catch(() => undefined)
  // If the server is a wrapper that runs ra-multiplex, our own version comes first.
  const lines = found?.version.split('\n').map((line) => line.trim())
  return lines?.find((line) => line !== '' && !line.startsWith('ra-multiplex '))
}
