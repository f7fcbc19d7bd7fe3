import t from 'tap'
import { REAL_EDITORS } from './editor/profiles.js'
import { afterMoves, compare, differential, serverTest, sharedBox } from './matrix.js'
import { RUST_ANALYZER, RUST_ANALYZER_WITH_STD } from './servers/rust-analyzer.js'
import { ALL_PRIVATE, diverge, openWindow } from './windows.js'

differential(t, RUST_ANALYZER)
differential(t, RUST_ANALYZER_WITH_STD, [['vscode', 'eglot']])

const ORDERS = [REAL_EDITORS, REAL_EDITORS.toReversed(), ['neovim', 'eglot', 'zed', 'vscode', 'helix']]

for (const order of ORDERS) {
  serverTest(t, RUST_ANALYZER, `${order.join(', ')} end on one process`, async (t) => {
    const box = await sharedBox(t, RUST_ANALYZER)
    const windows = []
    for (const editor of order) {
      windows.push(await openWindow(box, RUST_ANALYZER, editor))
      diverge(windows.at(-1))
    }
    await afterMoves(box)
    if (!ALL_PRIVATE) {
      const { instances } = await box.status()
      t.same(instances.map(({ clients }) => clients.length).filter(Boolean), [order.length])
    }
    for (const [index, window] of windows.entries())
      await compare(t, window, index === 0 ? 'joined' : 'second', windows.toSpliced(index, 1))
  })
}

const WITH_PLAIN = ALL_PRIVATE
  ? []
  : REAL_EDITORS.flatMap((editor) => [
      ['plain', editor],
      [editor, 'plain'],
    ])

for (const [first, second] of WITH_PLAIN) {
  serverTest(t, RUST_ANALYZER, `${second} joins ${first} with no new start`, async (t) => {
    const box = await sharedBox(t, RUST_ANALYZER)
    await openWindow(box, RUST_ANALYZER, first)
    const [{ pid }] = (await box.status()).instances
    await openWindow(box, RUST_ANALYZER, second)
    t.same(
      (await box.status()).instances.map(({ pid, clients }) => [pid, clients.length]),
      [[pid, 2]],
    )
  })
}
