import type { Window } from '../endpoints/window.js'
import type { Project } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import { MAX_CHANGED } from '../watching/writes.js'
import type { Launch } from '../workspace/launch.js'
import { Checking } from './checking.js'

interface Snapshot {
  configuration: string
  structure: string
}

/** Keeps a warm server as right as a new one, by noting what has changed since it last read it. */
export class Freshness {
  /** A setting was changed that this process does not take up. */
  hasOldSettings = false
  readonly checking: Checking
  /** By root. */
  private readonly snapshots = new Map<string, Snapshot>()
  /** Files that changed since the last build. */
  private readonly unbuilt = new Set<string>()
  private builtAt = Date.now()

  constructor(
    private readonly owner: { router: Router; launch: Launch },
    isWatching: () => boolean,
  ) {
    this.checking = new Checking({
      router: () => this.router,
      projects: () => this.projects,
      isWatching,
      changed: (path) => {
        const isInput = this.router.server.habits.project?.isInput(path)
        if (isInput && this.unbuilt.size < MAX_CHANGED) this.unbuilt.add(path)
      },
    })
  }

  get unbuiltFiles(): string[] {
    this.checking.lookAtDisk()
    return [...this.unbuilt]
  }

  /** A process is about to start. */
  reset(): void {
    const habits = this.owner.launch.habits.project
    for (const project of this.projects) {
      if (habits)
        this.snapshots.set(project.root, {
          configuration: habits.configuration(project),
          structure: habits.structure(project),
        })
    }
    this.checking.reset()
    this.unbuilt.clear()
    this.builtAt = Date.now()
    this.hasOldSettings = false
  }

  /** Why a window that would launch the server thus is better off with a new process, if it is. */
  whyStale(newcomer: Launch): string | undefined {
    const { launch } = this.owner
    const { activity, windows } = this.router
    const habits = launch.habits.project
    if (this.hasOldSettings) return 'its settings changed'
    if (newcomer.toolchain && !launch.toolchain) return 'it was started without a toolchain'
    // A window that is still open has just seen this very failure.
    const mayHelp = windows.size === 0 || newcomer.env.PATH !== launch.env.PATH
    if (activity.hasFailed && activity.hasLoaded && mayHelp) return 'its load failed'
    // One that is not running will read everything anew.
    if (!habits || !this.router.server.isUp) return undefined
    const hasChanged = (project: Project): boolean => {
      const snapshot = this.snapshots.get(project.root)
      return (
        snapshot?.configuration !== habits.configuration(project) ||
        snapshot.structure !== habits.structure(project)
      )
    }
    const own = this.projects.filter(({ root }) => root === newcomer.folder || newcomer.roots.includes(root))
    return habits.judge(activity.status) === 'stale' || own.some(hasChanged)
      ? 'its project changed'
      : undefined
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    const { project } = this.router.server.habits
    this.checking.worked(token, kind)
    if (kind !== 'begin' || !project) return
    if (token === project.rebuildToken) {
      this.unbuilt.clear()
      this.builtAt = Date.now()
    } else if (token === project.structureToken) {
      for (const each of this.projects) {
        const snapshot = this.snapshots.get(each.root)
        if (snapshot) snapshot.structure = project.structure(each)
      }
    }
  }

  /** Has the server redo what changes on disk have outdated, as far as one of the window's own would at its start. */
  joined({ role }: Window): void {
    this.rebuild()
    if (role === 'editor' && this.checking.isWhole) this.checking.catchUp('window')
  }

  /** Files have changed on disk, which for an agent is a save. */
  saved(): void {
    this.checking.lookAtDisk()
    if (this.checking.mayBeLooping) return
    this.rebuild()
    this.checking.catchUp('disk')
  }

  /** Has build scripts and macros built again, if what they read has changed. */
  private rebuild(): void {
    const { project } = this.router.server.habits
    if (!project || !this.router.activity.hasLoaded) return
    const changed = this.unbuiltFiles
    this.unbuilt.clear()
    if (!this.projects.some((each) => project.needsRebuild(each, changed, this.builtAt))) return
    this.builtAt = Date.now()
    this.router.reload(project.rebuildMethod)
  }

  private get router(): Router {
    return this.owner.router
  }

  private get projects(): Project[] {
    const { env, folder, roots } = this.owner.launch
    return (roots.length > 0 ? roots : [folder]).map((root) => ({
      root,
      env,
      options: this.router.settings.options,
    }))
  }
}
