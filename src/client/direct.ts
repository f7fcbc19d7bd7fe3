import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { markLaunched } from '../config/executable.js'
import { findProvenServer } from '../config/stand-in.js'
import { commandFor } from '../system/programs.js'

/**
 * Runs the real server without the daemon, and returns its exit code. `read` is what has been taken from stdin
 * already; `probe` is true for `--version` and `--help`.
 */
export async function runDirectly(
  server: string,
  args: string[],
  probe: boolean,
  read: Buffer,
): Promise<number> {
  const { path, version } = await findProvenServer(server, process.env, process.cwd())
  // rustaceanvim waits only a second, so the server is not asked twice.
  if (version !== undefined && args.join() === '--version') return (process.stdout.write(version), 0)
  const command = commandFor(path, args, markLaunched(process.env, path))
  // coc.nvim gives up on a server whose --version writes to stderr, as rustup's proxy may.
  const child = spawn(command.file, command.args, {
    ...command.options,
    stdio: [read.length > 0 ? 'pipe' : 'inherit', 'inherit', probe ? 'pipe' : 'inherit'],
  })
  if (child.stdin) {
    child.stdin.on('error', () => {}).write(read)
    process.stdin.pipe(child.stdin)
  }
  const stderr: Buffer[] = []
  child.stderr?.on('data', (chunk: Buffer) => stderr.push(chunk))
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal))
  const [code, signal] = (await once(child, 'close')) as [number | null, NodeJS.Signals]
  if (child.stdin) process.stdin.destroy()
  if (code !== 0) process.stderr.write(Buffer.concat(stderr))
  return code ?? 128 + constants.signals[signal]
}
