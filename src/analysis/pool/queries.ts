// What a command-line query asks of the pool. It copies the environment, options and folders of a present or past
// window whose instance serves its file, and is then placed like any window.
import { basename, dirname, join, relative } from 'node:path'
import { findServer, serverOrNothing } from '../../config/executable.js'
import { familyOf, languageOf } from '../../protocol/languages.js'
import { UNSERVED } from '../../protocol/lsp-mux.js'
import { DEFINITION } from '../../protocol/methods.js'
import { isWithin } from '../../protocol/uri.js'
import { realPath, statOrNothing } from '../../system/files.js'
import { findPaced, mapPaced } from '../../system/pace.js'
import { system } from '../../system/system.js'
import { providerOf } from '../capabilities/providers.js'
import type { Habits } from '../habits/habits.js'
import { habitsOf } from '../habits/index.js'
import {
  differingParts,
  isOfWorktree,
  withBuildFoldersOf,
  habitsOfExecutable,
  planLaunch,
  type Wish,
} from '../workspace/launch.js'
import { areOfOneProject, findCheckout } from '../worktrees/git.js'
import { hasCulprit, type Situation } from './fit.js'
import type { Instance } from '../instance/instance.js'
import type { Placement } from './placement.js'

type Host = { host: Instance; model: Placement }

export interface QueryPlan {
  wish: Wish
  /** The window that `wish` was copied from. */
  model?: Placement
  /** The query's own variables. */
  callersEnv?: Wish['env']
}

/** Undefined if a bare name is not on the shell's PATH. An editor may still be running a server of that name. */
function executableOf({ connect, env }: Wish): string | undefined {
  const find = basename(connect.server) === connect.server ? serverOrNothing : findServer
  return find(connect.server, env, connect.cwd ?? '/')
}

/**
 * Whether the instance runs the server that a query names. Unless it names a path, any build of that server will do.
 */
function runsServer({ launch, router }: Instance, name: string, executable: string | undefined): boolean {
  const isSameFile = executable !== undefined && realPath(executable) === realPath(launch.executable)
  if (isSameFile || basename(name) !== name) return isSameFile
  const { habits } = router.server
  return (
    system.programs.nameOf(launch.executable) === system.programs.nameOf(name) ||
    (habits.project !== undefined && habits === habitsOf(name))
  )
}

/** The instance's longest root whose load reads the file. A git worktree nested in a root is no part of that root. */
async function rootFor(instance: Instance, path: string): Promise<string | undefined> {
  const { launch, router, worktrees } = instance
  const checkout = findCheckout(path)
  const serves = (root: string): Promise<boolean> | boolean => {
    if (!isWithin(root, path)) return false
    const own = findCheckout(root)
    if (own?.repository === checkout?.repository && own?.top !== checkout?.top) return false
    const project = { root, env: launch.env, options: router.settings.options }
    return router.server.habits.project?.covers(project, path) ?? true
  }
  return findPaced(
    [...launch.roots, ...worktrees.roots].sort((a, b) => b.length - a.length),
    serves,
  )
}

/** Whether it is a language's main server, as against a linter or a formatter. */
function navigates({ router }: Instance): boolean {
  return !!providerOf(router.server.capabilities, DEFINITION) || router.registeredMethods.includes(DEFINITION)
}

/** Higher is better: current, then loaded, then with only agents, so that a query delays no person. */
function rank({ facts }: Situation, instance: Instance): number {
  const { router } = instance
  const windows = [...instance.windows].filter(({ role }) => role !== 'query')
  const hasOnlyAgents = windows.length > 0 && windows.every(({ isAgent }) => isAgent)
  return (
    Number(!facts.of(instance).outdated) * 8 +
    Number(router.activity.hasLoaded && !hasCulprit(instance, facts.on(instance))) * 4 +
    Number(hasOnlyAgents) * 2 +
    Number(windows.length > 0)
  )
}

/** A launcher is run anew for the query, unless the window that it copies is still open. */
function like({ connect, env, window, folders, launch, launched, isPresent }: Placement, root: string): Wish {
  return {
    launched: isPresent ? launched : undefined,
    connect: { ...connect, server: launch.executable },
    env,
    options: window.options,
    folders: launch.roots.includes(root) ? folders : [root],
  }
}

/** `own` is the query's own environment and options, and `named` the file or folder that the query is about. */
export async function planQuery(
  own: Wish,
  named: string,
  situation: Situation,
  modelOf: (instance: Instance) => Placement | undefined,
): Promise<QueryPlan> {
  const { facts, config } = situation
  const { server, anyServer, cwd = dirname(named) } = own.connect
  const executable = executableOf(own)
  const habits: Habits = executable ? habitsOfExecutable(executable) : habitsOf(server)
  const subject = habits.project?.isLibrary(named) ? cwd : named
  const isFolder = statOrNothing(named)?.isDirectory()
  const path = subject === cwd || isFolder ? join(subject, '_') : subject
  const hostsOf = (takes: (instance: Instance) => boolean): Host[] =>
    [...facts.instances]
      .filter(takes)
      .sort((a, b) => rank(situation, b) - rank(situation, a))
      .flatMap((host) => {
        const model = modelOf(host)
        return model ? { host, model } : []
      })
  const isOtherLanguage = anyServer && !isFolder && languageOf(named) !== 'rust'
  const isOtherServer = (each: Instance): boolean =>
    !runsServer(each, server, executable) && (isFolder || each.languages.has(familyOf(named)))
  const able = hostsOf(isOtherLanguage ? isOtherServer : (each) => runsServer(each, server, executable))
  const serving = async (file: string, hosts = able): Promise<QueryPlan | undefined> => {
    const found = await mapPaced(hosts, async (each) => {
      const root = await rootFor(each.host, file)
      return root ? { ...each, root } : []
    })
    const [best] = found
      .flat()
      .sort((a, b) => Number(navigates(b.host)) - Number(navigates(a.host)) || b.root.length - a.root.length)
    return best && { model: best.model, wish: like(best.model, best.root) }
  }
  const visiting = async (): Promise<QueryPlan | undefined> => {
    for (const { host, model } of config.share_worktrees && habits.worktrees ? able : []) {
      const base = host.launch.checkout
      const inner = findCheckout(path)
      const top =
        base && (inner && areOfOneProject(base, inner) ? inner : findCheckout(path, base.repository))?.top
      if (!top || top === base.top || !(await rootFor(host, join(base.top, relative(top, path))))) continue
      const folder = join(top, relative(base.top, host.folder))
      const wish = { ...like(model, folder), env: withBuildFoldersOf(host.launch, model.env, own.env) }
      // What a launcher starts there is compared as the query is placed.
      const hoped = planLaunch({ ...wish, launched: model.launched && { ...model.launched, folder } }, config)
      const hasSameKey = differingParts(host.launch, hoped).every((part) => isOfWorktree(hoped, part))
      if (hasSameKey && !host.comparisons.lookQuickly(hoped)) return { wish, model }
    }
    return undefined
  }
  const root = isOtherLanguage ? undefined : habits.project?.find(dirname(path), own.env)?.path
  // A file that is in no project goes to the instance of the query's working folder.
  const plan =
    (await serving(path)) ??
    (await visiting()) ??
    (root ? undefined : await serving(join(cwd, '_'))) ??
    (!root && anyServer && isFolder ? await serving(path, hostsOf(isOtherServer)) : undefined)
  if (!plan && isOtherLanguage) throw new Error(`${UNSERVED} ${named}`)
  return plan ?? { wish: { ...own, folders: [root ?? cwd] } }
}
