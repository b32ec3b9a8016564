// Checks the API report in etc/ of every entry point against dist/, or rewrites it with --update.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const configPath = resolve('api-extractor.json');

for (const [subpath, conditions] of Object.entries(exports)) {
  if (!conditions.import) continue;
  const config = ExtractorConfig.loadFile(configPath);
  config.mainEntryPointFilePath = resolve(conditions.import.types);
  config.apiReport.reportFileName = subpath === '.' ? name : `${name}-${subpath.slice(2)}`;
  const result = Extractor.invoke(
    ExtractorConfig.prepare({
      configObject: config,
      configObjectFullPath: configPath,
      packageJsonFullPath: resolve('package.json'),
    }),
    {
      localBuild: process.argv.includes('--update'),
      messageCallback(message) {
        // Another entry point may use a type that the main one exports.
        const symbol = message.messageId === 'ae-forgotten-export' && /"(\w+)"/.exec(message.text)[1];
        if (symbol && subpath !== '.' && isInMainReport(symbol)) message.logLevel = 'none';
        if (message.messageId.match(/^console-(preamble|compiler-version-notice)$/))
          message.logLevel = 'none';
      },
    },
  );
  if (!result.succeeded) {
    console.error(
      `The API of ${subpath} has errors or differs from its report. If it is meant to, run: npm run api`,
    );
    process.exitCode = 1;
  }
}

function isInMainReport(symbol) {
  const report = readFileSync(`etc/${name}.api.md`, 'utf8');
  return new RegExp(`^export (abstract )?\\w+ ${symbol}\\b`, 'm').test(report);
}
