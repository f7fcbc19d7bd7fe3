import type { Response } from '../../protocol/message.js'
import type { Clock } from '../../util/clock.js'
import type { Call } from '../endpoints/call.js'
import type { ListUpdate, Window } from '../endpoints/window.js'
import type { Arguments, Driver, Event } from './driver.js'

/**
 * A piece of the router. It calls only the parts that were built before it, and hears of all else through the events
 * below. To get an event, override its method: the constructor has signed the part up for all of them.
 */
export abstract class Part {
  protected readonly clock: Clock

  constructor(protected readonly driver: Driver) {
    this.clock = driver.clock
    driver.add(this)
  }

  // The lives of windows and of the server's process.

  /** A window has come to the instance, new or from another. It may be sent nothing but its `initialize` result. */
  windowJoined?(window: Window): void
  /**
   * The window has sent `initialized`, or had done so on another instance. With `isUpToDate`, the diagnostics that
   * it brings from there are right for this server too.
   */
  windowReady?(window: Window, isUpToDate: boolean): void
  /** The window is about to go on to another instance. `windowLeft` follows. */
  windowMoving?(window: Window): void
  /** The window has ended or moved, and is no longer among the instance's windows. */
  windowLeft?(window: Window): void
  /** A process has answered `initialize`, and has been sent `initialized`. */
  serverUp?(isRestart: boolean): void
  /** The process has crashed or was put to sleep. The router goes on, and may get another. */
  serverLost?(): void
  /** Something has happened, so what has been waiting may be able to go on. */
  advance?(): void
  /** No more messages can go on for now. */
  advanced?(): void

  // The events that run back: a part that was built early tells them to those that use it.

  /** From `Views`, before each change to the server's text. Without a window, text that none has is withdrawn. */
  textChanging?(window: Window | undefined): void
  /** From `Views`: the server is being sent a `didOpen` or `didChange`. */
  textSent?(key: string, isAsOnDisk: boolean): void
  /** From `Views`: the server has been sent a `didClose`, perhaps for a document that a window still has open. */
  closedOnServer?(key: string, isOpenInWindow: boolean): void
  /** From `Loading`: the server has loaded its workspace, and any answer may differ from now on. */
  loadEnded?(): void
  /** From `Activity`: the server has ended all the work that it reported. */
  serverIdle?(): void
  /** From `Registrations`: the server has registered or withdrawn a feature. */
  registrationsChanged?(): void
  /** From `Settings`: the window is now answered under other settings. */
  settingsApplied?(window: Window): void
  /** From `RunningCalls`: the window is about to get this response. */
  answered?(call: Call, response: Response): void
  /** From `Pulls`: the daemon's own request for diagnostics is to be sent at once, if its window has none waiting. */
  pullDue?(call: Call): void
  /**
   * From `Pushes`: the window has missed diagnostics, and its view should be shown if no other window needs its own.
   */
  viewWanted?(window: Window): void
  /** From `Publications`: an agent's diagnostics for a file have changed, and it has not been sent them. */
  agentListChanged?(window: Window, update: ListUpdate): void

  protected emit<Name extends Event>(name: Name, ...args: Arguments<Name>): void {
    this.driver.emit(name, ...args)
  }
}
