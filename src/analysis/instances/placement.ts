import type { Environment } from '../../config/executable.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import type { Message } from '../../protocol/message.js'
import type { Features } from '../capabilities/features.js'
import type { Window } from '../endpoints/window.js'
import type { Arrival } from '../routing/router.js'
import type { Wish, Worktree } from '../workspace/launch.js'
import { startingFolders } from '../workspace/roots.js'
import type { Instance } from './instance.js'

/** Which instance a window is on, and what it takes to find it another. A connection knows only this. */
export class Placement implements Wish {
  folders: string[]
  isApart = false
  /** Its worktree, on a server that worktrees share. */
  worktree: Worktree | undefined
  /** Undefined only until it is first placed. */
  instance: Instance | undefined

  constructor(
    readonly window: Window,
    readonly connect: Connect,
    readonly env: Environment,
  ) {
    this.folders = startingFolders(window.params, connect.cwd)
  }

  get options(): unknown {
    return this.window.options
  }

  get features(): Features {
    return this.window.features
  }

  /** Whether some of the window's messages wait for their turn. */
  get hasQueued(): boolean {
    return this.instance?.router.hasQueued(this.window) ?? false
  }

  /** How many bytes wait for its server to read them. */
  get backlog(): number {
    return this.instance?.backlog ?? 0
  }

  /** Returns false if the window has ended. */
  receive(message: Message): boolean {
    if (!this.instance?.windows.has(this.window)) return false
    this.instance.receive(this.window, message)
    return true
  }

  leave(): void {
    this.instance?.router.leave(this.window)
  }

  moveTo(instance: Instance, arrival: Arrival = 'asked'): void {
    const inbox = this.instance?.router.release(this.window)
    this.instance = instance
    this.window.scope = this.worktree && instance.addWorktree(this.worktree)
    instance.join(this.window, inbox, arrival)
  }
}
