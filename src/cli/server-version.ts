import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { DEFAULT_SERVER, LAUNCHED_VARIABLE } from '../config/executable.js'
import { findServerOrStandIn, findWorkingServer, versionCommand } from '../config/stand-in.js'
import { system } from '../system/system.js'

/** VS Code and coc.nvim block on `--version` before they start a server. */
const LIMIT_MS = 2000
const MAX_OUTPUT = 4096

/** The default server's own `--version` line, or nothing if it is missing, fails or takes too long. */
export function defaultServerVersion(): Promise<string | undefined> {
  const ask = async (find: () => string): Promise<string | undefined> => askVersion(find())
  const { env } = process
  return ask(() => findServerOrStandIn(DEFAULT_SERVER, env, process.cwd()))
    .then((version) => version ?? ask(() => findWorkingServer(env, process.cwd())))
    .catch(() => undefined)
}

/** Not the synchronous probe of stand-in.ts, whose time limit would leave a hung wrapper's children running. */
async function askVersion(path: string): Promise<string | undefined> {
  // A process group lets the time limit end a wrapper's children too. If a wrapper ran us, we are in such a group.
  const detached = system.processes.detaches && !process.env[LAUNCHED_VARIABLE]
  const { file, args, options } = versionCommand(path, process.env)
  const child = spawn(file, args, {
    ...options,
    // coc-rust-analyzer gives up on a server whose --version writes to stderr.
    stdio: ['ignore', 'pipe', 'ignore'],
    detached,
  })
  let output = ''
  child.stdout
    .setEncoding('utf8')
    .on('data', (text: string) => (output = (output + text).slice(0, MAX_OUTPUT)))
  try {
    const [code] = (await once(child, 'close', { signal: AbortSignal.timeout(LIMIT_MS) })) as [number | null]
    // If the server is a wrapper that runs ra-multiplex, our own version comes first.
    const lines = output.split('\n').map((line) => line.trim())
    return code === 0 ? lines.find((line) => line !== '' && !line.startsWith('ra-multiplex ')) : undefined
  } catch (error) {
    child.stdout.destroy()
    system.processes.contain(child)('SIGKILL')
    throw error
  }
}
