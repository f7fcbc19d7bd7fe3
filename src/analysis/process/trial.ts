// Finds out what a launcher starts, by running it until the server behind it answers an `initialize` with no folder.
import { resolve } from 'node:path'
import { LAUNCHED_VARIABLE } from '../../config/executable.js'
import { request, withId } from '../../protocol/message.js'
import { realPath } from '../../system/files.js'
import { treeOf } from '../../system/process-tree.js'
import { system, type ProcessImage } from '../../system/system.js'
import { SILENT } from '../endpoints/ports.js'
import { LOG_FLAG } from '../habits/tools.js'
import { differingVariables } from '../workspace/environment.js'
import { withoutFlags, type Launch } from '../workspace/launch.js'
import { noteServer, type Launched } from '../workspace/launcher.js'
import { ServerProcess } from './server-process.js'

/** A launcher may build an environment first. Past this, the window starts its server without the answer. */
const LIMIT_MS = 30_000
/** These run the script that is their first argument. */
const INTERPRETERS = /^(node|bun|python[\d.]*|ruby[\d.]*|perl[\d.]*)$/

/** The launcher's process and those that it has handed its streams to, outermost first. A server's helpers have others. */
async function chainFrom(pid: number): Promise<ProcessImage[]> {
  const { list, imageOf } = system.processes
  const images = treeOf(pid, await list()).flatMap((each) => imageOf?.(each.pid) ?? [])
  return images.filter(({ streams }) => streams.some((stream, at) => stream === images[0]?.streams[at]))
}

function filesOf({ program, args: [script = '-'] }: ProcessImage, folder: string): string[] {
  const runsScript = INTERPRETERS.test(system.programs.nameOf(program)) && !script.startsWith('-')
  return runsScript ? [program, resolve(folder, script)] : [program]
}

function launchedBy({ executable, folder, startEnv }: Launch, chain: ProcessImage[]): Launched | undefined {
  const last = chain.at(-1)
  if (!last) return undefined
  const env = { ...last.env, [LAUNCHED_VARIABLE]: startEnv[LAUNCHED_VARIABLE] }
  const isItself = chain.length === 1 && filesOf(last, folder).map(realPath).includes(realPath(executable))
  if (isItself && differingVariables(env, startEnv).length === 0) noteServer(executable)
  return { folder, programs: chain.flatMap((each) => filesOf(each, folder)), args: last.args, env }
}

export class Trials {
  /** Each running trial's process, with the function that ends its wait. */
  private readonly running = new Map<ServerProcess, () => void>()
  private readonly stopping = new Set<Promise<void>>()

  /** Undefined if the launcher fails or hangs, or the system does not show other processes. */
  async run(launch: Launch): Promise<Launched | undefined> {
    if (!system.processes.imageOf) return undefined
    let finish: (hasAnswered?: boolean) => void = () => {}
    const answered = new Promise((done) => (finish = done))
    // The log file may be that of a running server.
    const child = new ServerProcess({ ...launch, args: withoutFlags(launch.args, [LOG_FLAG]) }, SILENT, {
      message: ({ kind }) => kind === 'response' && finish(true),
      ended: () => finish(),
    })
    const limit = setTimeout(finish, LIMIT_MS)
    this.running.set(child, finish)
    const params = { processId: null, rootUri: null, capabilities: {} }
    child.writer.write(withId(request('initialize', params), 1))
    try {
      return (await answered) ? launchedBy(launch, await chainFrom(child.pid)) : undefined
    } finally {
      clearTimeout(limit)
      this.stop(child, !launch.habits.sharesBackgroundProcess)
    }
  }

  /** Resolves once every trial's processes are gone. */
  async close(): Promise<void> {
    for (const child of this.running.keys()) this.stop(child, true)
    await Promise.all(this.stopping)
  }

  private stop(child: ServerProcess, endsDescendants: boolean): void {
    this.running.get(child)?.()
    if (!this.running.delete(child)) return
    const stopped = child.stop(undefined, endsDescendants).then(() => void this.stopping.delete(stopped))
    this.stopping.add(stopped)
  }
}
