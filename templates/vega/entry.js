globalThis.flexorVegaEmbed = vegaEmbed;
