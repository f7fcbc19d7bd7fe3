import { pathUri, uriKey } from '../../protocol/uri.js'
import { systemClock } from '../../util/clock.js'
import type { Project } from '../habits/habits.js'
import type { Router } from '../routing/router.js'
import type { Launch } from '../workspace/launch.js'
import { CheckedFiles, MAX_CHANGED } from './checked-files.js'

interface Snapshot {
  configuration: string
  structure: string
}

/** Keeps a warm server as right as a new one, by noting what has changed since it last read it. */
export class Freshness {
  /** A setting was changed that this process does not take up. */
  hasOldSettings = false
  /** By root. */
  private readonly snapshots = new Map<string, Snapshot>()
  private readonly checked = new CheckedFiles(systemClock, (path, isOutdated) =>
    this.router.setOutdated(uriKey(pathUri(path)), isOutdated),
  )
  /** Files that changed since the last build. */
  private readonly unbuilt = new Set<string>()
  private builtAt = Date.now()

  constructor(
    private readonly router: Router,
    private readonly launch: () => Launch,
  ) {}

  /** Whether the last load gave less than a whole project. */
  get hasFailed(): boolean {
    const { activity, server } = this.router
    return activity.isBroken || server.habits.project?.judge(activity.status) === 'failed'
  }

  get unbuiltFiles(): string[] {
    return [...this.unbuilt]
  }

  /** A process is about to start. */
  reset(): void {
    const habits = this.launch().habits.project
    for (const project of this.projects) {
      if (habits)
        this.snapshots.set(project.root, {
          configuration: habits.configuration(project),
          structure: habits.structure(project),
        })
    }
    this.checked.clear()
    this.unbuilt.clear()
    this.builtAt = Date.now()
    this.hasOldSettings = false
  }

  /** Why a window that would launch the server thus is better off with a new process, if it is. */
  whyStale(newcomer: Launch): string | undefined {
    const launch = this.launch()
    const { activity, windows } = this.router
    const habits = launch.habits.project
    if (this.hasOldSettings) return 'its settings changed'
    if (newcomer.toolchain && !launch.toolchain) return 'it was started without a toolchain'
    // A window that is still open has just seen this very failure.
    const mayHelp = windows.size === 0 || newcomer.env.PATH !== launch.env.PATH
    if (this.hasFailed && activity.hasLoaded && mayHelp) return 'its load failed'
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

  touched(path: string): void {
    const { check, project } = this.router.server.habits
    if (!project?.isInput(path)) return
    if (this.unbuilt.size < MAX_CHANGED) this.unbuilt.add(path)
    if (check) this.checked.changed(path)
  }

  worked(token: string, kind: 'begin' | 'end'): void {
    const { check, project } = this.router.server.habits
    if (check?.token.test(token) && kind === 'end') this.checked.ended()
    else if (check?.token.test(token)) {
      this.beginCheck()
      this.checked.began()
    }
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

  /** Has the server redo what changes on disk have outdated. With `isBlind`, changes may have gone unseen. */
  catchUp(isBlind: boolean): void {
    const { server, activity, settings } = this.router
    const { check, project } = server.habits
    // A load ends with a check.
    if (!activity.hasLoaded) return void this.beginCheck()
    if (
      project &&
      this.projects.some((each) => project.needsRebuild(each, [...this.unbuilt], this.builtAt))
    ) {
      this.unbuilt.clear()
      this.builtAt = Date.now()
      this.beginCheck()
      return this.router.reload(project.rebuildMethod)
    }
    this.unbuilt.clear()
    const hasChanges = this.beginCheck()
    if (check?.isOn(settings.options) && (isBlind || hasChanges))
      server.notify(check.method, { textDocument: null })
  }

  /** A check begins. Returns whether it takes in any changed file. */
  beginCheck(): boolean {
    return this.checked.request().length > 0
  }

  private get projects(): Project[] {
    const { env, folder, roots } = this.launch()
    return (roots.length > 0 ? roots : [folder]).map((root) => ({
      root,
      env,
      options: this.router.settings.options,
    }))
  }
}
