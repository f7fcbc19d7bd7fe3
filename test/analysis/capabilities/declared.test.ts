import t from 'tap'
import { realEditor } from '../../support/editor.js'
import { Simulation } from '../../support/simulation.js'

const ON = { rangeFormatting: { enable: true } }

t.test("rust-analyzer's range formatting is declared by each window's own options", async (t) => {
  for (const documentRangeFormattingProvider of [false, true]) {
    const sim = new Simulation(
      {},
      { name: 'rust-analyzer', capabilities: { documentRangeFormattingProvider } },
    )
    for (const [rustfmt, isDeclared] of [
      [undefined, false],
      [ON, true],
      [{ enableRangeFormatting: true }, true],
      [{ ...ON, enableRangeFormatting: false }, false],
      [{ ...ON, overrideCommand: ['leptosfmt'] }, false],
      [{ ...ON, overrideCommand: [] }, true],
    ]) {
      const { result } = sim.window([], { ...realEditor('vscode'), initializationOptions: { rustfmt } })
      t.equal(result.capabilities.documentRangeFormattingProvider, isDeclared, JSON.stringify(rustfmt))
    }
  }
})
