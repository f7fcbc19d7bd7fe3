// Which instance answers a query. It takes the place of a window that is or was there, with all that decided that.
import { basename, dirname, join, relative } from 'node:path'
import { findServer } from '../../config/executable.js'
import type { Config } from '../../config/schema.js'
import { isWithin } from '../../protocol/uri.js'
import { realPath, statOrNothing } from '../../system/files.js'
import { system } from '../../system/system.js'
import type { Habits } from '../habits/habits.js'
import { habitsOf } from '../habits/index.js'
import { habitsOfExecutable, planLaunch, type Wish } from '../workspace/launch.js'
import { findCheckout } from '../worktrees/git.js'
import { whyNoHost } from './hosts.js'
import type { Instance } from './instance.js'
import type { Placement } from './placement.js'
import { heirOf } from './succession.js'

export interface QueryPlan {
  wish: Wish
  /** The instance that it was made for, and the window that it was taken from. */
  host?: Instance
  model?: Placement
}

/** An editor's server need not be on the shell's PATH. */
function executableOf({ connect, env }: Wish): string | undefined {
  try {
    return findServer(connect.server, env, connect.cwd ?? '/')
  } catch (error) {
    if (basename(connect.server) !== connect.server) throw error
    return undefined
  }
}

/** A build of a known server stands in for another, unless the query has named a path. */
function runsServer({ launch, router }: Instance, name: string, executable: string | undefined): boolean {
  const isSameFile = executable !== undefined && realPath(executable) === realPath(launch.executable)
  if (isSameFile || basename(name) !== name) return isSameFile
  const { habits } = router.server
  return (
    system.programs.nameOf(launch.executable) === system.programs.nameOf(name) ||
    (habits.project !== undefined && habits === habitsOf(name))
  )
}

/** The longest of its roots whose load reads the file. A worktree inside a root is no part of it. */
function rootFor(instance: Instance, path: string): string | undefined {
  const { launch, router, worktrees } = instance
  const checkout = findCheckout(path)
  const serves = (root: string): boolean => {
    if (!isWithin(root, path)) return false
    const own = findCheckout(root)
    if (own?.repository === checkout?.repository && own?.top !== checkout?.top) return false
    const project = { root, env: launch.env, options: router.settings.options }
    return router.server.habits.project?.covers(project, path) ?? true
  }
  return [...launch.roots, ...worktrees.roots].filter(serves).sort((a, b) => b.length - a.length)[0]
}

/** Agents can wait for each other, so an instance without people comes first; and one that has loaded before all. */
function rank({ router, windows, holdsCulprit }: Instance): number {
  const hasOnlyAgents = windows.size > 0 && [...windows].every(({ isAgent }) => isAgent)
  return (
    Number(router.activity.hasLoaded && !holdsCulprit) * 4 +
    Number(hasOnlyAgents) * 2 +
    Number(windows.size > 0)
  )
}

function like({ connect, env, options, folders, launch }: Placement, root: string): Wish {
  return {
    connect: { ...connect, server: launch.executable },
    env,
    options,
    folders: launch.roots.includes(root) ? folders : [root],
  }
}

/** `own` is what the query would ask for by itself, and `named` the file or folder that it is about. */
export function planQuery(
  own: Wish,
  named: string,
  all: Instance[],
  modelOf: (instance: Instance) => Placement | undefined,
  config: Config,
): QueryPlan {
  const { server, cwd = dirname(named) } = own.connect
  const executable = executableOf(own)
  const habits: Habits = executable ? habitsOfExecutable(executable) : habitsOf(server)
  const subject = habits.project?.isLibrary(named) ? cwd : named
  const path = statOrNothing(subject)?.isDirectory() ? join(subject, '_') : subject
  const able = all
    .filter((each) => !heirOf(each) && runsServer(each, server, executable))
    .sort((a, b) => rank(b) - rank(a))
    .flatMap((host) => {
      const model = modelOf(host)
      return model ? { host, model } : []
    })
  const serving = (file: string): QueryPlan | undefined => {
    const found = able.flatMap((each) => {
      const root = rootFor(each.host, file)
      return root ? { ...each, root } : []
    })
    const [best] = found.sort((a, b) => b.root.length - a.root.length)
    return best && { ...best, wish: like(best.model, best.root) }
  }
  const visiting = (): QueryPlan | undefined => {
    for (const { host, model } of config.share_worktrees && habits.worktrees ? able : []) {
      const base = host.launch.checkout
      const top = base && findCheckout(path, base.repository)?.top
      if (!top || top === base.top || !rootFor(host, join(base.top, relative(top, path)))) continue
      const wish = like(model, join(top, relative(base.top, host.folder)))
      if (!whyNoHost(host, planLaunch(wish, config), wish.options)) return { wish, host, model }
    }
    return undefined
  }
  const root = habits.project?.find(dirname(path), own.env)?.path
  // A file that is in no project is asked about where the working folder is.
  const plan = serving(path) ?? visiting() ?? (root ? undefined : serving(join(cwd, '_')))
  return plan ?? { wish: { ...own, folders: [root ?? cwd] } }
}
