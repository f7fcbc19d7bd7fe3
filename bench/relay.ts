// What the way to the server costs, beside a direct connection and the peers.
import { realEditor } from '../test/support/editor.js'
import { builds, contender, leanEditor, sourceOf, typist } from './contenders.js'
import { interleaved, mb, median, printTable, statusMb, timed, withSpread } from './measure.js'

const FILE = 'big.rs'

export async function relay(peers: string[], baseline?: string): Promise<void> {
  const all = []
  for (const peer of ['direct', ...builds(baseline), ...peers]) {
    const each = await contender(peer, { [FILE]: sourceOf(5000) })
    const editor = await leanEditor(each).initialize()
    editor.open(FILE)
    all.push({ ...each, editor, type: typist(editor, FILE, 5000) })
  }
  const ask = ({ editor }, method = 'hover') => editor.request(`textDocument/${method}`, editor.at(FILE))
  const burst = (each) => {
    each.editor.child.stdin.cork()
    const answers = Array.from({ length: 2000 }, () => ask(each))
    each.editor.child.stdin.uncork()
    return Promise.all(answers)
  }
  const rows = []
  for (const [name, rounds, perRound, work] of [
    ['small request and response', 200, 50, ask],
    ['1.7 MB response', 300, 1, (each) => ask(each, 'references')],
    ['1.7 MB completion list', 100, 1, (each) => ask(each, 'completion')],
    ['2,000 requests at once', 150, 1, burst],
    ['a keystroke in a 5,000-line file, then a request', 200, 25, (each) => (each.type(), ask(each))],
  ]) {
    const times = await interleaved(
      all.map((each) => () => timed(() => work(each))),
      rounds,
      perRound,
    )
    const medians = times.map(median)
    const [direct, ours] = medians
    const others = medians.slice(medians.length - peers.length)
    rows.push([
      name,
      ...times.map(withSpread),
      (ours / direct).toFixed(2),
      others.length > 0 ? (ours / Math.min(...others)).toFixed(2) : '-',
    ])
  }
  const names = all.map(({ name }) => name)
  printTable('The relay', ['work', ...names, 'this / direct', 'this / best peer'], rows)

  const shared = all.slice(1)
  const params = realEditor('vscode')
  const start = (each) => async () => {
    let editor
    const time = await timed(() =>
      (editor = leanEditor(each)).request('initialize', { ...params, rootUri: editor.uri('') }),
    )
    editor.child.kill()
    await editor.child.ended
    return time
  }
  const bareNode = () => timed(() => all[0].box.spawn(process.execPath, ['-e', '0']).ended)
  const [node, ...starts] = await interleaved([bareNode, ...shared.map(start)], 300)
  printTable(
    'Start and memory',
    ['', ...names.slice(1)],
    [
      ['client start to `initialize` result', ...starts.map(withSpread)],
      [
        `the same, against \`node -e 0\` at ${withSpread(node)}`,
        ...starts.map((times) => (median(times) / median(node)).toFixed(2)),
      ],
      [
        "the client's memory (RssAnon)",
        ...shared.map(({ editor }) => mb(statusMb(editor.child.pid, 'RssAnon'))),
      ],
      ["the daemon's memory (RSS)", ...shared.map(({ box }) => mb(statusMb(box.daemon.pid, 'VmRSS')))],
    ],
  )
}
