import { basename } from 'node:path'
import type { FileEvent } from 'vscode-languageserver-protocol'
import { pathUri, uriPath } from '../../protocol/uri.js'
import { entriesBelow, statOrNothing } from '../../system/files.js'
import { findPaced, mapPaced } from '../../system/pace.js'
import { Checking } from '../checks/checking.js'
import type { Log } from '../endpoints/ports.js'
import type { Window } from '../endpoints/window.js'
import type { Load, Occasion, Project, Reloading } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { CHANGED } from '../watching/tree.js'
import type { WatchedFiles } from '../watching/watched-files.js'
import { MAX_CHANGED } from '../watching/writes.js'
import { differingVariables } from '../workspace/environment.js'
import { areOfOtherWorktrees, type Launch } from '../workspace/launch.js'

const MAX_LOOKED_AT = 5000
const TOO_MANY = 'too many files may have changed'

/**
 * Keeps a long-running server's answers equal to a new server's. It notes what has changed since it was read, and takes
 * the cheapest remedy: file events, a rebuild, a reload, or a new process.
 */
export class Freshness {
  /** A setting has changed that only a new server process would apply. */
  hasOldSettings = false
  readonly checking: Checking
  /** By root. */
  private readonly byRoot = new Map<string, Load>()
  /** Files that changed since the last build. */
  private readonly unbuilt = new Set<string>()
  /** The occasions that came during a load, whose build may have begun before the change. */
  private readonly postponed = new Set<Occasion>()
  /** The excluded root files that the server has been told of. */
  private readonly introduced = new Set<string>()
  /** When the process started, and the identity of its working folder then. */
  private start = { time: 0, folder: '' }
  /** What the last `look` has found for a server without a watcher. */
  private unnoticed: string | undefined

  constructor(
    private readonly owner: { router: Router; launch: Launch; log: Log },
    private readonly files: WatchedFiles,
    /** A load knows more of what its builds read. */
    private readonly learned: () => void,
  ) {
    this.checking = new Checking({
      router: () => this.router,
      projects: () => this.roots.map((root) => this.projectAt(root)),
      isWatching: () => files.isWatching,
      writtenByBuild: (paths, since) => this.loads.flatMap((load) => load.writtenByBuild(paths, since)),
      changed: (path) => {
        if (this.router.server.habits.project?.isInput(path)) this.note(path)
      },
    })
  }

  get loads(): Load[] {
    return [...this.byRoot.values()]
  }

  get unbuiltFiles(): string[] {
    this.checking.lookAtDisk()
    return [...this.unbuilt]
  }

  /** A server process is about to start. */
  reset(): void {
    this.endLoads()
    this.followRoots()
    this.checking.reset()
    this.unbuilt.clear()
    this.postponed.clear()
    this.introduced.clear()
    this.hasOldSettings = false
    this.start = { time: Date.now(), folder: this.folderIdentity }
  }

  close(): void {
    this.endLoads()
    this.checking.close()
  }

  /** A process keeps a working folder that has been deleted, and then fails at any relative path. */
  get hasLostFolder(): boolean {
    return this.router.server.isUp && this.start.folder !== this.folderIdentity
  }

  /** Call it as a load begins, before the server has made its crate graph. */
  async introduceRoots(): Promise<void> {
    const { project } = this.router.server.habits
    if (!project) return
    const all = await mapPaced(this.roots, (root) => project.unreadRoots(this.projectAt(root)))
    const excluded = all.flatMap((each) => each.excluded).filter((path) => !this.introduced.has(path))
    for (const path of excluded) this.introduced.add(path)
    const keysOf = (paths: string[]): string[] => paths.map((path) => pathUri(path))
    this.router.introduceRoots(keysOf(all.flatMap(({ missing }) => missing)), keysOf(excluded))
  }

  /** Keeps one `Load` for each root. Call it when the roots change, and when `initialize` has revealed the habits. */
  followRoots(): void {
    const { roots, byRoot } = this
    const { project } = this.router.server.habits
    this.endLoads(roots)
    for (const root of roots)
      if (project && !byRoot.has(root))
        byRoot.set(
          root,
          project.follow(() => this.projectAt(root), this.learned),
        )
    this.learned()
  }

  get excluded(): string[] {
    return this.roots.flatMap(
      (root) => this.router.server.habits.project?.excluded(this.projectAt(root)) ?? [],
    )
  }

  async areUnused(paths: string[]): Promise<boolean> {
    const { project } = this.router.server.habits
    return (await mapPaced(this.roots, (root) => project?.areUnused(this.projectAt(root), paths))).every(
      Boolean,
    )
  }

  /** Reads what `whyReload` and `catchUp` go by. */
  async lookAtProject(): Promise<void> {
    for (const load of this.loads) await load.lookAtProject()
  }

  /** Only a load is judged by file events. Another server may have asked to watch a tree that takes long to walk. */
  async noteEvents(): Promise<void> {
    if (this.byRoot.size > 0) await this.files.catchUp()
  }

  /** Takes note of all changes on disk so far, including those that cause no file event. `whyStale` goes by this. */
  async look(): Promise<void> {
    const { activity, windows } = this.router
    await this.noteEvents()
    this.unnoticed = windows.size === 0 ? await this.unnoticedChange() : undefined
    for (const load of this.loads)
      for (const path of await load.lookClosely(activity.hasBuilt)) {
        this.note(path)
        this.checking.distrust()
      }
    await this.lookAtProject()
    this.learned()
  }

  /** Notes a file event. With `isWatched`, the server has registered a watcher for the file. */
  touched(path: string, isWatched: boolean, isNew: boolean): void {
    for (const load of this.loads) load.touched(path, isNew)
    this.checking.touched(path, isWatched)
  }

  /** Why a joining window needs a new server process, if it does. `newcomer` is how the window would launch one. */
  whyStale(window: Window, newcomer: Launch): string | undefined {
    const { windows, server } = this.router
    if (this.hasOldSettings) return 'its settings changed'
    if (this.hasLostFolder) return 'its folder has been replaced'
    if (newcomer.toolchain && !this.owner.launch.toolchain) return 'it was started without a toolchain'
    const failure = this.whyRetry(window, newcomer)
    // A server that is not running will read everything anew when it starts.
    if (failure || !server.isUp) return failure
    if (windows.size === 0 && this.files.hasFailed) return 'nobody has watched its files'
    // A new server for each query would never finish its index.
    if (this.unnoticed && (this.unnoticed !== TOO_MANY || window.role !== 'query')) return this.unnoticed
    const change = this.loads.map((load) => load.whyStale).find(Boolean)
    // A worktree that has no window is not loaded again for a guest.
    const isUnused = areOfOtherWorktrees(newcomer, this.owner.launch) && !this.hasOwnWindow
    return change ?? (isUnused ? this.whyReload() : undefined) ?? this.whyOwnEnvironment(window, newcomer)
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
    for (const load of this.loads) load.worked(token, kind)
    const { project } = this.router.server.habits
    const isBuild = project?.rebuildToken.test(token)
    if (kind === 'begin' && isBuild) this.unbuilt.clear()
    if (kind === 'end' && isBuild) void this.showOutput()
    if (kind === 'begin' && token === project?.fetchToken) void this.introduceRoots()
  }

  /** A load has ended. Nothing is built for a server without windows, as that runs code. */
  loaded(): void {
    const { router, postponed } = this
    const occasions = [...postponed]
    postponed.clear()
    if (router.windows.size > 0) this.verifyLoad()
    if (occasions.length === 0 || this.byRoot.size === 0) return
    const agents = [...router.windows].filter(({ isAgent }) => isAgent)
    const releases = agents.map((each) => router.hold(each, 'changes during the load are being looked for'))
    void this.look().finally(() =>
      router.together(() => {
        for (const release of releases) release()
        for (const occasion of this.hasOwnWindow ? occasions : []) this.rebuild(occasion)
      }),
    )
  }

  /** Has the server build again if its last load is not whole. */
  private verifyLoad(): void {
    this.router.verifyLoad(this.reloading?.rebuildMethods ?? [])
  }

  /** Tells the server of the changes that it has been spared, and has it load again if they call for that. */
  catchUp(): void {
    const { router } = this
    const changes = this.files.take()
    this.checking.lookAtDisk()
    // A build outside the server, or `cargo clean`, may have changed the output of the server's own build.
    const paths = router.windows.size === 0 ? changes.map(({ uri }) => uriPath(uri) ?? '') : []
    const output = paths.find((path) => router.server.habits.project?.isOutput(path))
    if (output) this.unbuilt.add(output)
    const whyDue = (): string | undefined =>
      this.whyReload() ??
      (this.loads.some((load) => load.hasOtherTargets) ? 'its targets have changed' : undefined)
    const why = router.server.isUp && whyDue()
    router.together(() => {
      router.catchUp(changes)
      if (why) this.reload(why, changes.length > 0 ? () => whyDue() !== undefined : undefined)
    })
  }

  /** `isStillDue` is for a reload that the server may begin by itself. */
  reload(why: string, isStillDue?: () => boolean): void {
    const { router } = this
    const { rebuildMethods = [], settings } = this.reloading ?? {}
    const methods = (): string[] => [
      ...(isStillDue?.() === false ? [] : [router.server.habits.reloadMethod]),
      ...rebuildMethods,
    ]
    this.owner.log.info(`loading again, as ${why}`)
    this.unbuilt.clear()
    router.reload({ methods, settings, followsEvents: !!isStillDue })
  }

  /** Has the server load, build and check what changes on disk have outdated, as a private server would at its start. */
  joining({ role }: Window): void {
    const { checking, router } = this
    const isAlone = [...router.windows].every((other) => other.role === 'query' || other.overlay)
    const occasion = isAlone && role !== 'query' ? 'return' : 'join'
    if (!router.activity.hasBuilt) this.postponed.add(occasion)
    this.catchUp()
    if (!this.rebuild(occasion) && !router.activity.reportsLoad) this.verifyLoad()
    // Only the build tool knows every file that the check reads, so the check runs again.
    if (occasion === 'return' && router.activity.hasEverLoaded && checking.isOn && checking.isWhole)
      checking.distrust()
    if (role === 'editor' && checking.isWhole) checking.catchUp('window')
  }

  /** Files have changed on disk. Agents write files directly, so for them this counts as a save. */
  async saved(): Promise<void> {
    const release = this.router.hold(undefined, 'the records of the last build are being read')
    await Promise.all(this.loads.map(({ reading }) => reading))
    this.router.together(() => (release(), this.takeSave()))
  }

  private takeSave(): void {
    this.checking.lookAtDisk()
    if (this.checking.mayBeLooping) return
    if (this.router.activity.hasBuilt) this.rebuild('save')
    else this.postponed.add('save')
    this.checking.catchUp('disk')
  }

  /** rust-analyzer does not run a failed build script again when it is mended, and other windows wait to come here. */
  retryBuild(): void {
    const { activity } = this.router
    if (activity.hasFailed && activity.hasLoaded && this.hasOwnWindow) this.rebuild('save')
  }

  /**
   * Why a window whose variables differ needs its own server: a build is due, and a script may read variables that it
   * does not declare. A query never does, as it uses the server's environment.
   */
  private whyOwnEnvironment({ role }: Window, newcomer: Launch): string | undefined {
    if (role === 'query' || this.byRoot.size === 0 || !this.mightBuildOtherwise(newcomer)) return undefined
    const isUnknown =
      this.loads.some(({ hasLostRecords }) => hasLostRecords) ||
      (this.router.windows.size === 0 && this.needsRebuild(this.unbuiltFiles, 'return'))
    return isUnknown ? 'it would build again in another environment' : undefined
  }

  /** For a server without a watcher: a change of a file that it has read once, since it started. */
  private async unnoticedChange(): Promise<string | undefined> {
    const { readsOnce } = this.router.server.habits
    if (!readsOnce) return undefined
    const isSeen = (path: string): boolean => !/^\.(git|cache)$/.test(basename(path))
    const paths = (await mapPaced(this.roots, (root) => entriesBelow(root, MAX_LOOKED_AT, isSeen))).flat()
    const changed = await findPaced(
      paths,
      (path) => readsOnce.test(path) && (statOrNothing(path)?.ctimeMs ?? 0) > this.start.time,
    )
    return changed ? `${changed} has changed` : paths.length >= MAX_LOOKED_AT ? TOO_MANY : undefined
  }

  /** Whether this launch differs in a variable, and does not lack a toolchain that the server has. */
  private mightBuildOtherwise({ env, toolchain }: Launch): boolean {
    const { launch } = this.owner
    const isAsAble = toolchain !== undefined || launch.toolchain === undefined
    return isAsAble && differingVariables(launch.env, env).length > 0
  }

  private note(path: string): void {
    if (this.unbuilt.size < MAX_CHANGED) this.unbuilt.add(path)
  }

  /** A load reads no file that the server already has, so it is told of a build's output before the load ends. */
  private async showOutput(): Promise<void> {
    const release = this.router.hold(undefined, "the build's output is being looked at")
    const written = await Promise.all(this.loads.map((load) => load.rebuiltFiles()))
    const seen = this.files.isPaused ? [] : this.files.take()
    const changes = written.flat().map((path): FileEvent => ({ uri: pathUri(path), type: CHANGED }))
    this.router.together(() => (release(), this.router.catchUp([...seen, ...changes])))
  }

  private endLoads(kept: string[] = []): void {
    for (const [root, load] of this.byRoot) if (!kept.includes(root) && this.byRoot.delete(root)) load.close()
  }

  whyReload(): string | undefined {
    const { server, activity } = this.router
    const change = this.loads.map((load) => load.whyReload).find(Boolean)
    return (
      change ??
      (server.habits.project?.judge(activity.status) === 'stale' ? 'its project changed' : undefined)
    )
  }

  private get reloading(): Reloading | undefined {
    return this.router.server.habits.project?.reloading(this.projectAt(this.owner.launch.folder))
  }

  /** Has build scripts and macros built again, if what they read has changed. Returns whether they will be. */
  rebuild(occasion: Occasion): boolean {
    const { hasEverLoaded, hasLoaded } = this.router.activity
    if (this.byRoot.size === 0 || !(hasEverLoaded || hasLoaded)) return false
    const changed = this.unbuiltFiles
    const isDue = this.needsRebuild(changed, occasion)
    // Changes that need no build now are kept if they would need one on a `return`, which counts more files as inputs.
    if (isDue || !this.needsRebuild(changed, 'return')) this.unbuilt.clear()
    const methods = isDue ? (this.reloading?.rebuildMethods ?? []) : []
    if (methods.length > 0) this.router.reload({ methods: () => methods })
    return methods.length > 0
  }

  private needsRebuild(changed: string[], occasion: Occasion): boolean {
    const isTooMany = changed.length >= MAX_CHANGED && occasion !== 'save'
    return isTooMany || this.loads.some((load) => load.needsRebuild(changed, occasion))
  }

  /** No other folder can get these numbers while a process has this one as its working folder. */
  private get folderIdentity(): string {
    const stats = statOrNothing(this.owner.launch.folder)
    return `${stats?.dev} ${stats?.ino}`
  }

  /** Whether a window that is no guest is open. */
  private get hasOwnWindow(): boolean {
    return [...this.router.windows].some(({ overlay }) => !overlay)
  }

  private get router(): Router {
    return this.owner.router
  }

  private get roots(): string[] {
    const { folder, roots } = this.owner.launch
    return roots.length > 0 ? roots : [folder]
  }

  private projectAt(root: string): Project {
    const { env, umask } = this.owner.launch
    return { root, env, umask, options: this.router.settings.options }
  }
}
