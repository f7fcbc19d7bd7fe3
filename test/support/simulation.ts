// Routers between test editors and fake servers, in one process and in simulated time.
import { habitsOf } from '../../src/analysis/habits/index.js'
import { WORKTREES } from '../../src/analysis/habits/rust-analyzer/worktrees.js'
import { offerFor } from '../../src/analysis/instance/offers.js'
import { Router } from '../../src/analysis/routing/router.js'
import { relocate } from '../../src/analysis/routing/relocation.js'
import { SwappedPaths } from '../../src/analysis/worktrees/paths.js'
import { Window } from '../../src/analysis/endpoints/window.js'
import { bodyText } from '../../src/protocol/body.js'
import { decodeFromServer, decodeFromWindow } from '../../src/protocol/decode.js'
import { Editor, realEditor } from './editor.js'
import { FakeServer } from './fake-server.js'
import { SimulatedTime } from './simulated-time.js'
import { IS_WINDOWS } from './wine.js'

const ROOT = '/work'
const ignore = () => {}

export class Simulation extends SimulatedTime {
  disk = new Map()
  /** How many messages have passed, in any direction. */
  traffic = 0
  problems = []
  watchers = []
  /** Each has a `router` and its `server`. Windows join the first, and get another when they are split off. */
  instances = []
  /** The reason for each split. */
  splits = []
  #leaving = new Set()
  /** Each window's worktree. */
  #roots = new WeakMap()
  #options
  #windows = 0

  /** `lag` gives the delay of each message between router and server; the rest goes to the fake server. */
  saves = 0

  constructor(files = {}, options = {}) {
    super()
    for (const [name, text] of Object.entries(files)) this.disk.set(`file://${ROOT}/${name}`, text)
    this.#options = options
  }

  get router() {
    return this.instances[0]?.router
  }

  get server() {
    return this.instances[0]?.server
  }

  /** Asks, and lets time pass until the response is there. It comes with how long that took. */
  call(editor, method, params) {
    const start = this.now
    let response
    editor.ask(method, params, (answer) => (response = { ...answer, took: this.now - start }))
    while (!response) this.advanceToNext()
    return response
  }

  hover(editor, file) {
    return this.call(editor, 'textDocument/hover', editor.at(file)).result.contents
  }

  /** Has the server ask something; the returned object gets the `response`. */
  serverAsks(method, params) {
    const question = {}
    this.server.ask(method, params, (response) => (question.response = response))
    this.advance(5)
    return question
  }

  serverSays(method, params) {
    this.server.notify(method, params)
    this.advance(5)
  }

  serverGot(method) {
    return this.server.received.filter((message) => message.method === method)
  }

  filesIn(root) {
    return [...this.disk.keys()].filter((uri) => uri.startsWith(`file://${root}/`))
  }

  /** A change on disk, as the watchers report it. Without a text, the file is deleted. */
  writeDisk(uri, text) {
    if (text === undefined) this.disk.delete(uri)
    else this.disk.set(uri, text)
    for (const { router, root, overlays } of [...this.instances]) {
      const [, overlay] = [...overlays].find(([top]) => uri.startsWith(`file://${top}/`)) ?? []
      if (!overlay && !uri.startsWith(`file://${root}/`)) continue
      const key = overlay?.swap(uri) ?? uri
      router.diskChanged(key, overlay)
      router.filesChanged([{ uri: key, type: text === undefined ? 3 : 2 }], overlay)
    }
  }

  save(editor, file) {
    this.writeDisk(editor.uri(file), editor.text(file))
    editor.notify('textDocument/didSave', editor.at(file))
  }

  /** A window that has shaken hands and opened these files. With another root, it is of another worktree. */
  window(files = [], params = realEditor('vscode'), isAgent = false, root = ROOT) {
    const id = ++this.#windows
    const toRouter = (text) => {
      this.traffic++
      this.#instanceOf(window)?.router.fromWindow(window, decodeFromWindow(text))
    }
    const readFile = (path) => this.disk.get(`file://${path.replaceAll('\\', '/')}`) ?? ''
    const editor = new Editor(root, toRouter, { readFile, firstVersion: id * 1000 })
    // Its disk has no drives.
    if (IS_WINDOWS)
      editor.uri = (file) => (file.includes(':') ? file : `file://${root}/${file}`.replace(/\/$/, ''))
    const send = (body) => {
      this.traffic++
      this.after(0, () => editor.receive(JSON.parse(bodyText(body))))
    }
    const window = new Window(
      id,
      { send, close: () => {} },
      '0',
      params,
      isAgent === true ? 'agent' : isAgent || 'editor',
    )
    editor.ask('initialize', params, ({ result }) => (editor.result = result), 0)
    this.#roots.set(window, root)
    const able = this.instances.filter(({ router }) => !router.settings.conflict(window))
    const [own, base] = [root, ROOT].map((each) => able.find((instance) => instance.root === each))
    this.#join(window, own ?? base ?? this.#create(window, ROOT))
    while (!editor.result) this.advance(1)
    editor.notify('initialized', {})
    for (const file of files) editor.open(file)
    this.advance(5)
    const instance = () => this.#instanceOf(window)
    return Object.assign(editor, { instance, die: () => instance().router.leave(window) })
  }

  crashServer() {
    this.problems.push(...this.server.violations)
    this.router.serverLost(true)
    this.#startServer(this.instances[0])
  }

  #instanceOf(window) {
    return this.instances.find(({ router }) => router.windows.has(window))
  }

  /** As the pool does, but without a wait for the new server. With `splitsForTime: false` it only notes those. */
  #split(from, windows, reason) {
    const movers = windows.filter((window) => from.windows.has(window) && !this.#leaving.has(window))
    if (movers.length === 0 || (reason === 'blocked' && !from.isBlocked(movers[0]))) return
    this.splits.push(reason)
    if (this.#options.splitsForTime === false && /time|blocked/.test(reason)) return
    const to = this.#create(movers[0], this.#instanceOf(movers[0]).root)
    const move = (window) => {
      this.#leaving.add(window)
      if (from.workOf(window)) return this.after(50, () => move(window))
      this.#leaving.delete(window)
      if (from.windows.has(window)) this.#join(window, to, from.moveOut(window))
    }
    movers.forEach(move)
  }

  #diskOf(swap = (key) => key) {
    const read = (key) => this.disk.get(swap(key))
    return { read, forget: ignore, check: ignore, stamp: read, age: () => Infinity }
  }

  /** With an inbox, the window has come from another instance. */
  #join(window, instance, inbox?) {
    const root = this.#roots.get(window)
    if (inbox && window.paths) relocate(window, inbox, window.paths)
    const paths = root === instance.root ? undefined : new SwappedPaths(instance.root, root, WORKTREES)
    const swap = (key) => paths.swapUri(key)
    const overlay = paths && (instance.overlays.get(root) ?? this.#overlay(instance, root, swap))
    Object.assign(window, { paths, overlay })
    if (inbox && paths) relocate(window, inbox, paths)
    const isFirst = overlay && ![...instance.router.windows].some((other) => other.overlay === overlay)
    if (isFirst) overlay.isCompared = false
    instance.router.join(window, inbox, inbox && 'unasked')
    if (!isFirst) return
    overlay.isCompared = true
    const keys = [...this.filesIn(ROOT), ...this.filesIn(root).map(swap)]
    instance.router.overlayCompared(
      overlay,
      keys.filter((key) => this.disk.get(key) !== overlay.disk.read(key)),
    )
  }

  #overlay(instance, root, swap) {
    const move = () => {
      const guests = [...instance.router.windows].filter((window) => window.overlay === overlay)
      instance.overlays.delete(root)
      const own = guests[0] && this.#create(guests[0], root)
      for (const window of guests) this.#join(window, own, instance.router.moveOut(window))
    }
    const overlay = {
      swap,
      disk: this.#diskOf(swap),
      isCompared: true,
      delays: () => false,
      admits: () => true,
      contains: (key) => key.startsWith(`file://${instance.root}/`),
      endForMissing: () => {
        overlay.isCompared = false
        this.after(0, move)
      },
    }
    instance.overlays.set(root, overlay)
    return overlay
  }

  #create(first, root) {
    const habits = habitsOf(this.#options.name)
    const complain = (message) => this.problems.push(message)
    const router = new Router({
      first,
      habits,
      offer: offerFor(first, habits),
      clock: this.clock,
      disk: this.#diskOf(),
      files: {
        watch: (watchers) => (this.watchers = watchers),
        report: ignore,
        afterEvents: (call) => this.after(0, call),
      },
      checkState: { isCurrent: true, isByBuild: () => false, asked: ignore, cancelled: ignore, want: ignore },
      textServer: { ask: () => false },
      log: { info: ignore, warn: complain, error: complain },
      host: {
        roots: () => [root],
        initialized: ignore,
        windowLeft: ignore,
        foldersChanged: ignore,
        worked: ignore,
        saved: () => this.saves++,
        loaded: ignore,
        settingsChanged: (window) =>
          router.settings.conflict(window) && this.#split(router, [window], 'settings'),
        split: (windows, reason) => this.after(0, () => this.#split(router, windows, reason)),
        isGuest: (window) => this.#roots.get(window) !== root,
      },
    })
    const instance = { router, root, overlays: new Map() }
    this.instances.push(instance)
    this.#startServer(instance)
    return instance
  }

  #startServer(instance) {
    // A pipe may be slow, but keeps its order; and it ends with its process.
    const pipe = (deliver) => {
      let free = 0
      return (message) => {
        free = Math.max(free, this.now + (this.#options.lag?.() ?? 1))
        this.after(free - this.now, () => server === instance.server && deliver(message))
      }
    }
    const toRouter = pipe((text) => instance.router.fromServer(decodeFromServer(text)))
    const world = {
      send: (message) => toRouter(JSON.stringify(message)),
      after: this.after,
      readDisk: (uri) => this.disk.get(uri),
      diskUris: () => this.filesIn(instance.root),
    }
    const server = (instance.server = new FakeServer(world, this.#options))
    instance.router.serverStarted(
      pipe((body) => (this.traffic++, server.receive(JSON.parse(bodyText(body))))),
    )
  }
}

/** A simulation, and windows that have all the files open. */
export function simulate(count, files = {}, options = {}) {
  const sim = new Simulation(files, options)
  const windows = Array.from({ length: count }, () => sim.window(Object.keys(files)))
  sim.rest()
  return [sim, ...windows]
}

/** Has a window ask every 200 ms, or type every 150, until the returned function is called. */
export function keepBusy(sim, editor, file, habit) {
  let stop
  const act = () => {
    if (habit === 'types') editor.type(file, '\n', editor.text(file).length)
    else editor.ask('textDocument/hover', editor.at(file), () => {})
    stop = sim.after(habit === 'types' ? 150 : 200, act)
  }
  act()
  return () => stop()
}

/** The messages of all diagnostics that a window was ever published. */
export function everSaw(editor) {
  return editor
    .got('textDocument/publishDiagnostics')
    .flatMap(({ diagnostics }) => diagnostics.map(({ message }) => message))
}
