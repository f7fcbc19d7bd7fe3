// The connections of one process. Each is used by one query at a time.
import { findCheckout } from '../../analysis/worktrees/git.js'
import { connectToDaemon, HUNG, OLD_DAEMON } from '../../client/connect.js'
import { DEFAULT_SERVER } from '../../config/executable.js'
import { configInForce } from '../../config/in-force.js'
import { familyOf } from '../../protocol/languages.js'
import { UNSERVED } from '../../protocol/lsp-mux.js'
import { errorText } from '../../protocol/message.js'
import { system } from '../../system/system.js'
import { askStatus } from '../ask-daemon.js'
import { Line, type Server } from './line.js'
import type { Notices } from './notices.js'
import { BadInput, type Places, type Source } from './places.js'

/** One run of a query. */
export interface Run {
  lines: Lines
  places: Places
  notices: Notices
  signal?: AbortSignal
}

async function isDaemonRunning(): Promise<boolean> {
  return (await connectToDaemon(configInForce().config))?.socket.destroy() !== undefined
}

/** An old daemon refuses a query in its own words, or hangs up. */
async function causeOf(error: unknown): Promise<unknown> {
  if (errorText(error) === HUNG) return error
  const other = await askStatus(configInForce().config).catch((failure: unknown) => failure)
  return errorText(other) === OLD_DAEMON ? other : error
}

export class Lines {
  /** By worktree and language, the line that waits for the next query. */
  private readonly paused = new Map<string, Line>()

  constructor(
    private readonly server: Server,
    /** Whether there may be a next query. */
    private keeps: boolean,
  ) {}

  /** Runs `talk` on the instance that serves this file, or else the working folder. */
  async use<Result>(
    run: Run,
    source: Source | undefined,
    talk: (line: Line) => Promise<Result>,
  ): Promise<Result> {
    const { places, notices, signal } = run
    const anyServer = system.programs.nameOf(this.server.server) === DEFAULT_SERVER
    const subject = { query: source?.path ?? places.folder, cwd: places.folder, anyServer }
    const family = source ? familyOf(source.path) : 'rust'
    const key = `${family} ${findCheckout(subject.query)?.top}`
    const unserved = (): Error =>
      new BadInput(
        `${UNSERVED} ${places.nameOf(subject.query)}. ` +
          'Open such a file in your editor, or name its language server with --server-path.',
      )
    let line = this.paused.get(key)
    this.paused.delete(key)
    const cancel = (): void => line?.end(signal?.reason)
    signal?.addEventListener('abort', cancel)
    try {
      if (line) line.notices = notices
      if (!line || !(await line.resume(subject))) {
        await line?.close()
        if (anyServer && family !== 'rust' && !(await isDaemonRunning())) throw unserved()
        signal?.throwIfAborted()
        line = new Line({ ...this.server, ...subject })
        line.notices = notices
        await line.connect().catch(async (error: unknown) => {
          line?.end(error)
          throw errorText(error).includes(UNSERVED) ? unserved() : await causeOf(error)
        })
      }
      return await talk(line)
    } finally {
      signal?.removeEventListener('abort', cancel)
      if (line) await this.putBack(key, line)
    }
  }

  async close(): Promise<void> {
    this.keeps = false
    await Promise.all([...this.paused.values()].map((line) => line.close()))
  }

  private async putBack(key: string, line: Line): Promise<void> {
    line.notices = undefined
    if (!this.keeps || line.failure || this.paused.has(key)) return line.close()
    line.pause()
    this.paused.set(key, line)
  }
}
