// The pool's facts, plan, reconciler and reaper, over stand-ins for windows and instances, in simulated time.
import { SILENT } from '../../src/analysis/endpoints/ports.js'
import { Facts, WindowFacts } from '../../src/analysis/pool/facts.js'
import { Reaper } from '../../src/analysis/pool/reaper.js'
import { reasonsOf } from '../../src/analysis/pool/reasons.js'
import { Reconciler } from '../../src/analysis/pool/reconcile.js'
import { askRestart, keepApart, loseBase, noteChange } from '../../src/analysis/pool/records.js'
import { DEFAULTS } from '../../src/config/schema.js'
import { SimulatedTime } from './simulated-time.js'

export const LOAD_MS = 8000
export const SERVER_MB = 1500
const HABITS = { worktrees: {} }
const FEATURES = 'option cargo.features'

const launchOf = (root, features?) => ({
  folder: root,
  roots: [root],
  habits: HABITS,
  checkout: { top: root, repository: '/repository' },
  keyParts: { roots: root, ...(features && { [FEATURES]: features }) },
})

/** Its own `window`, as far as the pool can tell. */
class FakePlacement {
  facts = new WindowFacts()
  window = this
  phase = 'ready'
  hasBeenServed = true
  isPresent = true
  lastActive = 0
  instance

  constructor({ root = '/a', editor = 'plain', role = 'editor', features, check, text }) {
    Object.assign(this, { root, editor, role, features, check, text, launch: launchOf(root, features) })
  }

  get isAgent() {
    return this.role !== 'editor'
  }

  get hasNoSettings() {
    return this.role === 'agent' && !this.features && !this.check
  }

  get overlay() {
    const { instance, root } = this
    return instance && instance.folder !== root ? { wasCompared: !!instance.hasEverLoaded } : undefined
  }

  adapt() {
    this.instance.launch = this.launch
    return true
  }

  moveTo(instance) {
    const from = this.instance
    from?.windows.delete(this)
    from?.worktrees.removeIfIdle(this.root)
    if (from) instance.sim.moves++
    if (this.hasNoSettings) this.launch = launchOf(this.root, instance.features)
    this.instance = instance
    instance.join(this)
  }
}

class FakeInstance {
  windows = new Set()
  log = SILENT
  rest = { left() {} }
  suitability = this
  variables = { inDoubt: () => undefined }
  schema = { has: () => true }
  #rows = new Map()
  #findings = new Map()

  constructor(sim, launch) {
    const { folder, roots } = launch
    Object.assign(this, { sim, launch, folder, roots, activeAt: sim.now, leftAt: sim.now })
    this.offer = new Set(sim.editors)
    this.manifest = sim.manifestOf(folder)
    this.isPushing = sim.pushes
  }

  worktrees = ((instance) => ({
    get roots() {
      return instance.#rows.size > 0 ? [...instance.#rows.keys()] : [instance.folder]
    },
    rootOf: ({ root }) => root,
    windowsOf: (root) => [...this.windows].filter((each) => each.root === root),
    removeIfIdle: (root) =>
      (root !== this.folder || this.#rows.size > 1) &&
      this.worktrees.windowsOf(root).length === 0 &&
      this.#rows.delete(root),
  }))(this)

  comparisons = {
    of: (root) => this.#findings.get(root),
    lookQuickly: ({ folder }) => {
      const why = this.whyUnlike(folder)
      if (why) this.#findings.set(folder, { why })
      return why
    },
  }

  get features() {
    return this.launch.keyParts[FEATURES]
  }

  get users() {
    return [...this.windows, ...this.sim.facts.headingTo(this)]
  }

  get secondsSinceWork() {
    return (this.sim.now - this.activeAt) / 1000
  }

  get hasLostFolder() {
    return this.sim.deleted.has(this.folder)
  }

  whyUnlike(root) {
    if (this.sim.manifestOf(root) !== this.sim.manifestOf(this.folder)) return 'Cargo.toml differs'
    return this.hasFailed ? 'its load has failed' : undefined
  }

  start() {
    if (this.isUp) return
    this.isUp = true
    this.sim.loads++
    this.sim.after(LOAD_MS, () => {
      if (!this.isUp) return
      this.isWarm = this.hasBeenWarm = this.hasEverLoaded = this.hasReportedAll = true
      this.hasFailed = this.sim.isBroken
      this.ejectGuests()
    })
  }

  join(placement) {
    this.windows.add(placement)
    this.#rows.set(placement.root, this.sim.now)
    this.hasPersonsSettings ||= !placement.isAgent
    this.activeAt = this.sim.now
    this.start()
  }

  leave(placement) {
    this.windows.delete(placement)
    this.#rows.set(placement.root, (this.leftAt = this.sim.now))
    placement.isPresent = false
    this.sim.facts.left(placement)
    this.sim.reconciler.soon()
  }

  ejectGuests() {
    for (const root of this.worktrees.roots.filter((each) => each !== this.folder)) {
      const why = this.whyUnlike(root)
      if (why) this.#findings.set(root, { why })
      for (const guest of why ? this.worktrees.windowsOf(root) : []) loseBase(this.sim.situation, guest, why)
    }
    this.sim.reconciler.soon()
  }

  lookAt({ folder }, _, done) {
    const why = this.whyUnlike(folder)
    const known = this.#findings.get(folder)
    if (this.isComparing || (known && known.why === why) || (!why && !this.hasEverLoaded)) return
    this.isComparing = true
    this.sim.after(200, () => {
      this.isComparing = false
      this.#findings.set(folder, { why: this.whyUnlike(folder) })
      done()
    })
    return true
  }

  usage(root?) {
    const windows = root ? this.worktrees.windowsOf(root) : [...this.windows]
    const since = this.#rows.get(root) ?? this.leftAt
    return { idleSeconds: windows.length > 0 ? undefined : (this.sim.now - since) / 1000 }
  }

  conflict = ({ check }, _, others) =>
    check && others.some((other) => other.check && other.check !== check)
      ? 'setting check.command'
      : undefined
  shortfall = ({ editor }) => (this.offer.has(editor) ? undefined : `capability ${editor}`)
  look = () => undefined
  whyStale = () => (this.manifest === this.sim.manifestOf(this.folder) ? undefined : 'Cargo.toml has changed')
  hasSameView = (other) => new Set([...this.windows, ...other.windows].map(({ text }) => text)).size <= 1
  hasOtherLegend = () => false
  workOf = ({ work }) => work
  isBlocked = () => true
  rehearse = (_, done) => this.sim.after(100, done)
  rootsOf = (root) => [root]
  dropWorktree = (root) => this.#rows.delete(root)

  async stop() {
    if (this.windows.size > 0) throw new Error('a server was stopped under its windows')
    this.isUp = this.isWarm = false
  }
}

export class PoolSimulation extends SimulatedTime {
  facts = new Facts()
  reconciler = new Reconciler(this.facts, this)
  /** The editors that a new server's offer serves. */
  editors = new Set(['plain'])
  manifests = new Map()
  deleted = new Set()
  /** Whether the build script fails. */
  isBroken = false
  loads = 0
  moves = 0
  mostServers = 0
  #ticks = 0

  constructor({ config = {}, pushes = false, totalMb = 64_000 } = {}) {
    super()
    Object.assign(this, { config: { ...DEFAULTS, ...config }, pushes })
    this.reaper = new Reaper(this.reconciler, this.clock, {
      memory: async () => ({
        totalMb,
        availableMb: totalMb - SERVER_MB * this.servers.filter((each) => each.hasEverLoaded).length,
      }),
      measure: async (all) => new Map(all.map((each) => [each, each.hasEverLoaded ? SERVER_MB : 0])),
      exists: (root) => !this.deleted.has(root),
    })
    this.reaper.configure(this.config)
  }

  get servers() {
    return [...this.facts.instances]
  }

  get windows() {
    return [...this.facts.windows]
  }

  get situation() {
    return this.reconciler.situation
  }

  manifestOf(root) {
    return this.manifests.get(root) ?? 0
  }

  reasons(instance) {
    return reasonsOf(this.situation, instance)
  }

  create({ launch }, like) {
    this.reaper.makeRoom()
    return new FakeInstance(this, like && like.folder !== launch.folder ? like.launch : launch)
  }

  findRoom(like, done) {
    void this.reaper.whyNoRoom(like).then(done)
  }

  reconciled() {
    this.mostServers = Math.max(this.mostServers, this.servers.length)
  }

  /** With `restarted`, its editor has just shut that instance down. */
  open(wish = {}, restarted?) {
    const placement = new FakePlacement(wish)
    this.editors.add(placement.editor)
    if (restarted) askRestart(this.situation, restarted, [placement])
    this.facts.windows.add(placement)
    this.reconciler.settle(placement)
    return placement
  }

  close(placement) {
    placement.instance.leave(placement)
  }

  use(placement, text = placement.text) {
    Object.assign(placement, { text, lastActive: ++this.#ticks })
    placement.instance.activeAt = this.now
  }

  restartFromEditor(placement) {
    const { root, editor, role, features, check, instance } = placement
    this.close(placement)
    return this.open({ root, editor, role, features, check }, instance)
  }

  /** The `restart` command. Returns a list that gets the obstacle, or `done`. */
  restart(instance) {
    const outcome = []
    this.facts.of(instance).onRestarted.push((obstacle) => outcome.push(obstacle ?? 'done'))
    askRestart(this.situation, instance, this.facts.on(instance))
    this.reconciler.soon()
    return outcome
  }

  setFeatures(placement, features) {
    const mayAdapt = placement.instance.windows.size === 1 && !placement.overlay
    Object.assign(placement, { features, launch: launchOf(placement.root, features) })
    noteChange(this.situation, placement, { of: 'settings', mayAdapt })
    this.reconciler.settle(placement)
  }

  split(placement, reason) {
    keepApart(this.situation, placement.instance, [placement], reason)
    this.reconciler.soon()
  }

  /** A server follows the change only if its own worktree has a window. */
  setManifest(root, version) {
    this.manifests.set(root, version)
    for (const each of this.servers) {
      if (each.folder === root && each.users.some((user) => user.root === root)) each.manifest = version
      each.ejectGuests()
    }
  }

  mend() {
    this.isBroken = false
    for (const each of this.servers) each.hasFailed = false
  }
}
