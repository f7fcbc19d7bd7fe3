import type { Window } from '../endpoints/window.js'
import { areOfOtherWorktrees, type Launch } from '../workspace/launch.js'
import { WorktreeOverlay, type OverlayOwner } from './overlay.js'

/** The worktrees that one instance serves: its base, and those of its guests. Each is known by its root. */
export class Worktrees {
  /**
   * By root, when one of its windows last sent something or left. The base has an entry only if it has had a window.
   */
  private readonly lastUsed = new Map<string, number>()
  private readonly overlays = new Map<string, WorktreeOverlay>()
  private readonly rootsByWindow = new WeakMap<Window, string>()

  constructor(private readonly owner: OverlayOwner) {}

  get roots(): string[] {
    return this.lastUsed.size > 0 ? [...this.lastUsed.keys()] : [this.owner.launch().folder]
  }

  /** Whether there are guests, and the server is known to be able to answer for all of them. */
  get areCompared(): boolean {
    return this.overlays.size > 0 && [...this.overlays.values()].every(({ isCompared }) => isCompared)
  }

  /** Whether it has yet to be found out if the server can go on answering for some guest. */
  get isInDoubt(): boolean {
    return [...this.overlays.values()].some(({ isCompared, hasEnded }) => !isCompared && !hasEnded)
  }

  rootOf(window: Window): string {
    return this.rootsByWindow.get(window) ?? this.owner.launch().folder
  }

  windowsOf(root: string): Window[] {
    return [...this.owner.router.windows].filter((window) => this.rootsByWindow.get(window) === root)
  }

  usageOf(root: string): { windows: Window[]; lastUsed: number | undefined } {
    return { windows: this.windowsOf(root), lastUsed: this.lastUsed.get(root) }
  }

  touch(window: Window): void {
    const root = this.rootOf(window)
    if (this.lastUsed.has(root)) this.lastUsed.set(root, Date.now())
  }

  /**
   * Notes a window that is about to join; `own` is how it would launch a private server. Returns the overlay for a
   * guest.
   */
  add(window: Window, own: Launch): WorktreeOverlay | undefined {
    const base = this.owner.launch()
    const habits = areOfOtherWorktrees(base, own) ? base.habits.worktrees : undefined
    const root = habits ? own.folder : base.folder
    this.rootsByWindow.set(window, root)
    this.lastUsed.set(root, Date.now())
    if (!habits) return undefined
    const overlay = this.overlays.get(root) ?? new WorktreeOverlay(own, habits, this.owner)
    this.overlays.set(root, overlay)
    return overlay
  }

  /** Closes the overlays that have no windows. Their worktrees are compared anew when a window returns. */
  closeUnused(): void {
    for (const [root, overlay] of this.overlays) {
      if (this.windowsOf(root).length > 0) continue
      overlay.close()
      this.overlays.delete(root)
    }
  }

  /** The window has moved to another instance. If it was its worktree's last, the worktree is dropped. */
  moved(window: Window): void {
    this.removeIfIdle(this.rootOf(window))
    this.closeUnused()
  }

  /** Another instance serves this worktree now. A base that is the only worktree stays. */
  removeIfIdle(root: string): void {
    const isLastBase = root === this.owner.launch().folder && this.lastUsed.size <= 1
    if (!isLastBase && this.windowsOf(root).length === 0) this.remove(root)
  }

  remove(root: string): void {
    this.lastUsed.delete(root)
  }

  overlayOf(root: string): WorktreeOverlay | undefined {
    return this.overlays.get(root)
  }

  loaded(): void {
    for (const overlay of this.overlays.values()) overlay.loaded()
  }

  rebuilt(): void {
    for (const overlay of this.overlays.values()) overlay.rebuilt()
  }

  /** The server's watcher, or an editor, has seen a file change. */
  touched(path: string): void {
    for (const overlay of this.overlays.values()) overlay.serverHears(path)
  }

  endAll(reason: string): void {
    for (const overlay of this.overlays.values()) overlay.end(reason)
  }
}
