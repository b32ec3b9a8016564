module.exports = [require('rx-sluice/eslint').configs.recommended];
