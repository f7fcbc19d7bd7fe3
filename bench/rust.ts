// Windows on a real rust-analyzer: through a build of this product, or without one on a private server.
import { execFileSync } from 'node:child_process'
import { delimiter } from 'node:path'
import { memoryMb, treeOf } from '../src/system/process-tree.js'
import { system, type ProcessInfo } from '../src/system/system.js'
import { installed, LIB, quiescent, typedHover, WORKSPACE } from '../test/support/real.js'
import { SEARCH_PATH } from '../test/support/sandbox.js'
import { until } from '../test/support/until.js'
import { sandbox } from './contenders.js'

export const LIMIT_MS = 900_000
/** A variable whose type is known only once std has loaded. */
export const LOCAL = {
  name: 'probed',
  statement: 'let probed = Some(1u8).map(u64::from);',
  type: 'Option<u64>',
}
/** Added to the file in each window or on disk, so that any workspace has a type to ask for. */
export const PROBE = `\n#[allow(unused)]\nfn bench_probe() {\n    ${LOCAL.statement}\n}\n`

export interface Workspace {
  name: string
  /** Without it, the sample. */
  root?: string
  file: string
  /** A package that most others use. */
  widelyUsed?: string
}

export const SAMPLE: Workspace = { name: 'one small crate', file: LIB }

/** With the toolchain that the servers will find. */
export function run(command: string, args: string[], cwd: string, env = {}): string {
  return execFileSync(command, args, {
    cwd,
    env: { ...process.env, PATH: SEARCH_PATH.join(delimiter), ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
    maxBuffer: Infinity,
  })
}

export async function rustSandbox({ root }: Workspace, build?: string, config = {}) {
  const box = await sandbox(root ? {} : WORKSPACE)
  box.configure(config)
  if (build) await box.startDaemon({ command: build })
  return box
}

export function connect(box, server: string, root: string | undefined, build?: string, flags: string[] = []) {
  return box.client({
    root,
    cwd: root ?? box.root,
    ...(build
      ? { command: build, args: [...flags, '--server-path', server] }
      : { command: server, args: [] }),
  })
}

/** Opens a window, and takes the time until a hover names a type from std. */
export async function firstHover(box, { root, file }: Workspace, build?: string, params = {}) {
  const start = performance.now()
  const window = await connect(box, installed('rust-analyzer'), root, build).initialize(params)
  window.open(file)
  window.type(file, PROBE, window.text(file).length)
  await typedHover(window, file, LOCAL.name, LOCAL.type, LIMIT_MS)
  return { window, time: performance.now() - start }
}

/** Waits until the server has loaded, and `cargo check` has ended. */
export async function atRest(window): Promise<void> {
  await quiescent(window, LIMIT_MS)
  const count = (kind) => window.got('$/progress').filter(({ value }) => value.kind === kind).length
  await until(
    async () => (await window.request('rust-analyzer/analyzerStatus', {})) && count('begin') === count('end'),
    LIMIT_MS,
  )
}

/** All that serves these windows: servers and their children, clients and the daemon. */
export async function processesServing(box, windows): Promise<ProcessInfo[]> {
  const all = await system.processes.list()
  const pids = [...windows.map(({ child }) => child.pid), box.daemon?.pid ?? 0]
  return pids.flatMap((pid) => treeOf(pid, all))
}

export const memoryOf = (box, windows): Promise<number> => processesServing(box, windows).then(memoryMb)

/** Through the daemon it is an agent, whose first answer has waited for the load. */
export function openAgent(box, root: string, build: string | undefined, initializationOptions = {}) {
  const window = connect(box, installed('rust-analyzer'), root, build, build ? ['--agent'] : [])
  return window.initialize({ initializationOptions })
}

export const pidOf = async (box): Promise<number> => (await box.status()).instances[0].pid
