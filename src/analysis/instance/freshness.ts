import { basename } from 'node:path'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { entriesBelow, statOrNothing } from '../../system/files.js'
import type { Window } from '../endpoints/window.js'
import type { Load, Occasion, Project } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import type { WatchedFiles } from '../watching/watched-files.js'
import { MAX_CHANGED } from '../watching/writes.js'
import { differingVariables } from '../workspace/environment.js'
import type { Launch } from '../workspace/launch.js'
import { Checking } from '../checks/checking.js'

const MAX_LOOKED_AT = 5000

/** Keeps a long-running server's answers equal to a new server's, by noting what has changed since it was read. */
export class Freshness {
  /** A setting has changed that only a new server process would apply. */
  hasOldSettings = false
  readonly checking: Checking
  /** By root. */
  private readonly loads = new Map<string, Load>()
  /** Files that changed since the last build. */
  private readonly unbuilt = new Set<string>()
  /** The excluded root files that the server has been told of. */
  private readonly introduced = new Set<string>()
  /** The results of `variableApart` since the server last ended some work. The plan asks often. */
  private variables = new WeakMap<Launch, string | undefined>()
  /** When the process started, and the identity of its working folder then. */
  private start = { time: 0, folder: '' }

  constructor(
    private readonly owner: { router: Router; launch: Launch },
    private readonly files: WatchedFiles,
  ) {
    this.checking = new Checking({
      router: () => this.router,
      projects: () => this.roots.map((root) => this.projectAt(root)),
      isWatching: () => files.isWatching,
      changed: (path) => {
        if (this.router.server.habits.project?.isInput(path)) this.note(path)
      },
    })
  }

  get unbuiltFiles(): string[] {
    this.checking.lookAtDisk()
    return [...this.unbuilt]
  }

  /** A server process is about to start. */
  reset(): void {
    this.loads.clear()
    this.followRoots()
    this.checking.reset()
    this.unbuilt.clear()
    this.introduced.clear()
    this.hasOldSettings = false
    this.start = { time: Date.now(), folder: this.folderIdentity }
  }

  /** A process keeps a working folder that has been deleted, and then fails at any relative path. */
  get hasLostFolder(): boolean {
    return this.router.server.isUp && this.start.folder !== this.folderIdentity
  }

  /** Call it as a load begins, before the server has made its crate graph. */
  introduceRoots(): void {
    const { project } = this.router.server.habits
    if (!project) return
    const all = this.roots.map((root) => project.unreadRoots(this.projectAt(root)))
    const excluded = all.flatMap((each) => each.excluded).filter((path) => !this.introduced.has(path))
    for (const path of excluded) this.introduced.add(path)
    const keysOf = (paths: string[]): string[] => paths.map((path) => pathUri(path))
    this.router.introduceRoots(keysOf(all.flatMap(({ missing }) => missing)), keysOf(excluded))
  }

  /** Keeps one `Load` for each root. Call it when the roots change, and when `initialize` has revealed the habits. */
  followRoots(): void {
    const { roots, loads } = this
    const { project } = this.router.server.habits
    this.variables = new WeakMap()
    for (const root of loads.keys()) if (!roots.includes(root)) loads.delete(root)
    for (const root of roots)
      if (project && !loads.has(root))
        loads.set(
          root,
          project.follow(() => this.projectAt(root)),
        )
  }

  /** A variable that a load or check has read, and that has another value in this launch. */
  variableApart(other: Launch): string | undefined {
    if (!this.variables.has(other)) this.variables.set(other, this.firstRead(other))
    return this.variables.get(other)
  }

  private firstRead({ env, toolchain }: Launch): string | undefined {
    const { launch } = this.owner
    // A window whose environment has no toolchain is better served by a server whose environment has one.
    if (launch.toolchain && !toolchain) return undefined
    const names = this.loads.size > 0 ? differingVariables(launch.env, env) : []
    if (names.length === 0) return undefined
    return [...this.loads.values()].map((load) => load.firstRead(names, env)).find(Boolean)
  }

  /** Why a joining window needs a new server process, if it does. `newcomer` is how the window would launch one. */
  whyStale(window: Window, newcomer: Launch): string | undefined {
    const { activity, windows, server } = this.router
    if (this.hasOldSettings) return 'its settings changed'
    if (this.hasLostFolder) return 'its folder has been replaced'
    if (newcomer.toolchain && !this.owner.launch.toolchain) return 'it was started without a toolchain'
    const failure = this.whyRetry(window, newcomer)
    // A server that is not running will read everything anew when it starts.
    if (failure || !server.isUp) return failure
    if (windows.size === 0 && this.files.hasFailed) return 'nobody has watched its files'
    const unnoticed = windows.size === 0 && this.unnoticedChange(window)
    if (unnoticed) return unnoticed
    if (server.habits.project?.judge(activity.status) === 'stale') return 'its project changed'
    this.lookAtDisk()
    if (this.unbuilt.size >= MAX_CHANGED) return `over ${MAX_CHANGED} files have changed`
    const change = [...this.loads.values()].map((load) => load.whyStale()).find(Boolean)
    return change ?? this.whyOwnEnvironment(window, newcomer)
  }

  /**
   * Names a failure of this server that a new one for this window might not repeat. While other windows are open the
   * failure is recent, so only a different environment could help.
   */
  whyRetry(window: Window, newcomer: Launch): string | undefined {
    const { activity, windows, macroFailures } = this.router
    const mayHelp = (): boolean => windows.size === 0 || this.mightBuildOtherwise(newcomer)
    if (activity.hasFailed && activity.hasLoaded && mayHelp()) return 'its load failed'
    // Like a window that stayed open, a query ignores a failure in a file that has been edited since.
    return macroFailures.exist(window.role !== 'query') && mayHelp() ? 'a macro has failed' : undefined
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    this.checking.worked(token, kind)
    if (kind === 'end') this.variables = new WeakMap()
    for (const load of this.loads.values()) load.worked(token, kind)
    const { project } = this.router.server.habits
    if (kind === 'begin' && token === project?.rebuildToken) this.unbuilt.clear()
    if (kind === 'begin' && token === project?.fetchToken) this.introduceRoots()
  }

  /** Tells the server of the file changes that the watcher has collected and not yet passed on. */
  catchUp(): void {
    const changes = this.files.take()
    if (changes.length === 0) return
    this.checking.lookAtDisk()
    if ([...this.loads.values()].some(({ hasOtherTargets }) => hasOtherTargets)) this.router.expectLoad()
    // A build outside the server, or `cargo clean`, may have changed the output of the server's own build.
    const paths = this.router.windows.size === 0 ? changes.map(({ uri }) => uriPath(uri) ?? '') : []
    const output = paths.find((path) => this.router.server.habits.project?.isOutput(path))
    if (output) this.unbuilt.add(output)
    this.router.catchUp(changes)
  }

  /** Has the server rebuild and check what changes on disk have outdated, as a private server would at its start. */
  joining({ role }: Window): void {
    const { checking, router } = this
    this.catchUp()
    const isAlone = [...router.windows].every((other) => other.role === 'query' || other.overlay)
    const occasion = isAlone && role !== 'query' ? 'return' : 'join'
    this.rebuild(occasion)
    // Only the build tool knows every file that the check reads, so the check runs again.
    if (occasion === 'return' && router.activity.hasEverLoaded && checking.isOn && checking.isWhole)
      checking.distrust()
    if (role === 'editor' && checking.isWhole) checking.catchUp('window')
  }

  /** Files have changed on disk. Agents write files directly, so for them this counts as a save. */
  saved(): void {
    this.checking.lookAtDisk()
    if (this.checking.mayBeLooping) return
    if (this.router.activity.hasLoaded) this.rebuild('save')
    this.checking.catchUp('disk')
  }

  /** rust-analyzer does not run a failed build script again when it is mended, and other windows wait to come here. */
  retryBuild(): void {
    const { activity, windows } = this.router
    if (activity.hasFailed && activity.hasLoaded && [...windows].some(({ overlay }) => !overlay))
      this.rebuild('save')
  }

  /**
   * Why a window whose variables differ needs its own server: a build is due, and no record tells which variables that
   * build will read. A query never does, as it uses the server's environment.
   */
  private whyOwnEnvironment({ role }: Window, newcomer: Launch): string | undefined {
    if (role === 'query' || this.loads.size === 0 || !this.mightBuildOtherwise(newcomer)) return undefined
    const isUnknown =
      [...this.loads.values()].some(({ hasLostRecords }) => hasLostRecords) ||
      (this.router.windows.size === 0 && this.needsRebuild(this.unbuiltFiles, 'return'))
    return isUnknown ? 'it would build again in another environment' : undefined
  }

  /** For a server without a watcher: a change of a file that it has read once, since it started. */
  private unnoticedChange({ role }: Window): string | undefined {
    const { readsOnce } = this.router.server.habits
    if (!readsOnce) return undefined
    const isSeen = (path: string): boolean => !/^\.(git|cache)$/.test(basename(path))
    const paths = this.roots.flatMap((root) => entriesBelow(root, MAX_LOOKED_AT, isSeen))
    const changed = paths.find(
      (path) => readsOnce.test(path) && (statOrNothing(path)?.ctimeMs ?? 0) > this.start.time,
    )
    if (changed) return `${changed} has changed`
    // A new server for each query would never finish its index.
    return paths.length >= MAX_LOOKED_AT && role !== 'query' ? 'too many files may have changed' : undefined
  }

  /** Whether this launch differs in a variable, and does not lack a toolchain that the server has. */
  private mightBuildOtherwise({ env, toolchain }: Launch): boolean {
    const { launch } = this.owner
    const isAsAble = toolchain !== undefined || launch.toolchain === undefined
    return isAsAble && differingVariables(launch.env, env).length > 0
  }

  /** Takes note of all changes on disk so far, including those that cause no file event. */
  private lookAtDisk(): void {
    this.files.poll()
    for (const load of this.router.activity.hasLoaded ? this.loads.values() : [])
      for (const path of load.unwatchedChanges()) {
        this.note(path)
        this.checking.distrust()
      }
    this.checking.lookAtDisk()
  }

  private note(path: string): void {
    if (this.unbuilt.size < MAX_CHANGED) this.unbuilt.add(path)
    for (const load of this.loads.values()) load.changed(path)
  }

  /** Has build scripts and macros built again, if what they read has changed. */
  private rebuild(occasion: Occasion): void {
    const { project } = this.router.server.habits
    if (!project || !this.router.activity.hasEverLoaded) return
    const changed = this.unbuiltFiles
    const isDue = this.needsRebuild(changed, occasion)
    // Changes that need no build now are kept if they would need one on a `return`, which counts more files as inputs.
    if (isDue || !this.needsRebuild(changed, 'return')) this.unbuilt.clear()
    if (isDue) this.router.reload(project.rebuildMethod)
  }

  private needsRebuild(changed: string[], occasion: Occasion): boolean {
    return [...this.loads.values()].some((load) => load.needsRebuild(changed, occasion))
  }

  /** No other folder can get these numbers while a process has this one as its working folder. */
  private get folderIdentity(): string {
    const stats = statOrNothing(this.owner.launch.folder)
    return `${stats?.dev} ${stats?.ino}`
  }

  private get router(): Router {
    return this.owner.router
  }

  private get roots(): string[] {
    const { folder, roots } = this.owner.launch
    return roots.length > 0 ? roots : [folder]
  }

  private projectAt(root: string): Project {
    return { root, env: this.owner.launch.env, options: this.router.settings.options }
  }
}
