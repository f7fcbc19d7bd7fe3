// Gives a new worktree the lock file and the built dependencies of another, just before they are first needed there.
import { createHash } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { basename, dirname, join, relative } from 'node:path'
import { errorText } from '../../protocol/message.js'
import { copyWhole } from '../../system/copy.js'
import { entriesOf, replacePrivately, statOrNothing } from '../../system/files.js'
import type { Log } from '../endpoints/ports.js'
import type { Project, ReuseHabits, Worktree } from '../habits/habits.js'
import { gitFolder, isIgnored, isLinkedWorktree } from '../worktrees/git.js'
import { areOfOtherWorktrees, withBuildFoldersOf, worktreeOf, type Launch } from './launch.js'

/** A server's answer to `initialize` waits meanwhile, and Helix gives up after 20 seconds. */
const LIMIT_MS = 15_000

interface Owner {
  isOn(): boolean
  /** How the servers that run have been started, and their present options. */
  servers(): { launch: Launch; options: unknown }[]
}

interface Job {
  habits: ReuseHabits
  own: Worktree
  donors: Worktree[]
  signal: AbortSignal
}

/**
 * A worktree is new only once: what its user deletes later stays deleted. So its git folder has a mark for each path
 * that has been there.
 */
const markOf = ({ top }: Worktree, path: string): string =>
  join(
    gitFolder(top),
    'ra-multiplex',
    createHash('sha256').update(relative(top, path)).digest('hex').slice(0, 16),
  )

export class Reuse {
  /** By top folder, the last job. */
  private readonly jobs = new Map<string, Promise<void>>()
  private readonly running = new Set<AbortController>()
  private isClosed = false

  constructor(
    private readonly owner: Owner,
    private readonly log: Log,
  ) {}

  /** For a worktree that is about to be compared with another. These return nothing if there is nothing to wait for. */
  lock(launch: Launch, own: Worktree): Promise<void> | undefined {
    return this.run(launch, own, (job) => this.copyLocks(job))
  }

  /** For one in which something is about to be built. `told` is the folder for that, unless it is a load's. */
  builds(launch: Launch, project: Project, told?: string): Promise<void> | undefined {
    const own = { ...project, top: launch.checkout?.top ?? project.root }
    return this.run(launch, own, async (job) => {
      await this.copyLocks(job)
      for (const [workspace, to] of await job.habits.foldersOf(own, told, job.signal))
        await this.copyBuilds(job, workspace, to)
    })
  }

  async close(): Promise<void> {
    this.isClosed = true
    for (const each of this.running) each.abort()
    await Promise.all(this.jobs.values())
  }

  /** The worktrees that have a server, and the main one. That takes nothing from those which were made of it. */
  private donorsOf(launch: Launch, own: Worktree): Worktree[] {
    const { top = '', repository = '' } = launch.checkout ?? {}
    const isLinked = isLinkedWorktree(top)
    const served = this.owner
      .servers()
      .filter((each) => each.launch.habits === launch.habits && areOfOtherWorktrees(launch, each.launch))
      .filter((each) => isLinked || each.launch.checkout?.repository !== repository)
      .map((each) => worktreeOf(each.launch, each.options))
    const main = dirname(repository)
    const hasMain = isLinked && basename(repository) === '.git' && !served.some((each) => each.top === main)
    const root = join(main, relative(top, own.root))
    const all = [
      ...(hasMain ? [{ ...own, top: main, root, env: withBuildFoldersOf(launch, own.env, {}) }] : []),
      ...served,
    ]
    return [...new Map(all.map((each) => [each.top, each])).values()]
  }

  private run(launch: Launch, own: Worktree, work: (job: Job) => Promise<void>): Promise<void> | undefined {
    const habits = launch.habits.worktrees?.reuse
    const donors = habits && this.owner.isOn() && !this.isClosed ? this.donorsOf(launch, own) : []
    if (!habits || donors.length === 0) return undefined
    const end = new AbortController()
    this.running.add(end)
    const job = Promise.resolve(this.jobs.get(own.top)).then(async () => {
      const timer = setTimeout(
        () => end.abort(new Error(`that takes over ${LIMIT_MS / 1000} seconds`)),
        LIMIT_MS,
      )
      await work({ habits, own, donors, signal: end.signal }).catch((error: unknown) =>
        this.log.info(`${own.root} reuses no builds, as ${errorText(error)}`),
      )
      clearTimeout(timer)
      this.running.delete(end)
      if (this.jobs.get(own.top) === job) this.jobs.delete(own.top)
    })
    this.jobs.set(own.top, job)
    return job
  }

  private async copyLocks({ habits, own, donors, signal }: Job): Promise<void> {
    for (const path of habits.locksOf(own).filter((each) => !statOrNothing(markOf(own, each)))) {
      for (const donor of donors) {
        if (statOrNothing(path)) break
        const text = await habits.lockFor(path, own, donor, signal).catch(() => undefined)
        if (text === undefined || !(await isIgnored(path, own.env, signal))) continue
        await writeFile(path, text, { encoding: 'latin1', flag: 'wx', mode: 0o666 & ~(own.umask ?? 0) })
        this.log.info(`copied ${path} from ${donor.top}`)
      }
      if (statOrNothing(path)) replacePrivately(markOf(own, path), '')
    }
  }

  private async copyBuilds(
    { habits, own, donors, signal }: Job,
    workspace: string,
    to: string,
  ): Promise<void> {
    if (statOrNothing(markOf(own, to))) return
    replacePrivately(markOf(own, to), '')
    if (entriesOf(to).length > 0) return
    const offers = []
    for (const donor of donors) {
      const folder = join(donor.top, relative(own.top, workspace))
      offers.push({ donor, batches: await habits.builtIn(donor, folder, signal).catch(() => []) })
    }
    const [best] = offers.sort((a, b) => b.batches.length - a.batches.length)
    if (!best?.batches.length) return
    const order = { batches: best.batches, to, marks: habits.marks, aside: gitFolder(own.top), signal }
    const { count, bytes } = await copyWhole(order)
    this.log.info(
      `copied ${count} builds of dependencies (${Math.ceil(bytes / 2 ** 20)} MB) from ${best.donor.top} to ${to}`,
    )
  }
}
